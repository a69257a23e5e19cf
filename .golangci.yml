version: "2"
linters:
  enable: [errorlint, misspell, unconvert, unparam]
formatters:
  enable: [gofmt]
run:
  timeout: 20m
