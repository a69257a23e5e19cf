package collect

import (
	"fmt"
	"os"
	ossignal "os/signal"
	"syscall"
	"time"
)

const (
	// lingerTime is how long processes that the command left running have to end by themselves.
	lingerTime = 2 * time.Second
	// graceTime is how long a process that was asked to end has to send its last spans.
	graceTime = 10 * time.Second
)

// RunAgent runs a shell command with more variables, and returns its exit status once it and all that it started have
// ended. Signals are passed on to them, and they are interrupted when stop is closed.
func RunAgent(command string, variables []string, stop <-chan struct{}) (int, error) {
	received := make(chan os.Signal, 4)
	ossignal.Notify(received, os.Interrupt, syscall.SIGTERM, syscall.SIGQUIT)
	if !ossignal.Ignored(syscall.SIGHUP) { // as under nohup
		ossignal.Notify(received, syscall.SIGHUP)
	}
	defer ossignal.Stop(received)
	f, err := startFamily(command, append(os.Environ(), variables...))
	if err != nil {
		return 0, fmt.Errorf("cannot start the command: %w", err)
	}
	defer f.close()
	ended := make(chan int, 1)
	go func() { ended <- f.wait() }()

	var status int
	var poll, linger, deadline <-chan time.Time
	askToEnd := func(s os.Signal) {
		if f.signal(s); deadline == nil {
			deadline = time.After(graceTime)
		}
	}
	for signalled := false; poll == nil || f.alive(); {
		select {
		case status = <-ended:
			if poll = time.Tick(20 * time.Millisecond); deadline == nil {
				linger = time.After(lingerTime)
			}
		case s := <-received:
			if askToEnd(s); signalled {
				deadline = time.After(0)
			}
			signalled = true
		case <-stop:
			// Python flushes its exporters after an interrupt, and not after SIGTERM.
			askToEnd(os.Interrupt)
			stop = nil
		case <-linger:
			askToEnd(syscall.SIGTERM)
		case <-deadline:
			if f.signal(os.Kill); poll == nil {
				status = <-ended
			}
			return status, nil
		case <-poll:
		}
	}
	return status, nil
}
