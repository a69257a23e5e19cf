package main

import (
	"fmt"
	"os"
	"strings"
	"time"

	"github.com/dustin/go-humanize"
	"golang.org/x/term"
)

// A progressBar is one line on a terminal. A nil one shows nothing.
type progressBar struct {
	stage        string
	began, drawn time.Time
}

func newProgressBar(quiet bool) *progressBar {
	if quiet || !term.IsTerminal(int(os.Stderr.Fd())) || os.Getenv("TERM") == "dumb" {
		return nil
	}
	return &progressBar{}
}

func (p *progressBar) update(stage string, done, total int64) {
	if p == nil {
		return
	}
	now := time.Now()
	if stage != p.stage {
		p.stage, p.began = stage, now
	} else if now.Sub(p.drawn) < 100*time.Millisecond {
		return
	}
	p.drawn = now
	line := fmt.Sprintf("%-8s", stage)
	if total > 0 && done <= total {
		const width = 30
		full := int(width * done / total)
		line += fmt.Sprintf("[%s%s] %3d%%", strings.Repeat("=", full), strings.Repeat(" ", width-full), 100*done/total)
		if spent := now.Sub(p.began); spent > time.Second && done > 0 {
			line += fmt.Sprintf("  %v left", time.Duration(float64(spent)*float64(total-done)/float64(done)).Round(time.Second))
		}
	} else if done > 0 {
		line += humanize.IBytes(uint64(done))
	}
	fmt.Fprint(os.Stderr, "\r\x1b[K", line)
}

func (p *progressBar) clear() {
	if p != nil {
		fmt.Fprint(os.Stderr, "\r\x1b[K")
	}
}
