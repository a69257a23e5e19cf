//go:build unix

package collect

import (
	"errors"
	"io"
	"os"
	"os/exec"
	ossignal "os/signal"
	"regexp"
	"strconv"
	"strings"
	"syscall"

	"golang.org/x/sys/unix"
)

const shell = "/bin/sh"

// A family is a command and all that it starts: a process group.
type family struct {
	leader      *os.Process
	interactive bool // it was given the terminal
	guard       *exec.Cmd
	lifeline    io.WriteCloser
}

// guardScript kills a group if its input ends early, as it does when this process is killed.
const guardScript = `read -r group && { read -r _ || kill -s KILL -- "-$group"; }`

func startFamily(command string, env []string) (_ *family, err error) {
	f := &family{guard: exec.Command(shell, "-c", guardScript), interactive: hasTerminal(ownGroup())}
	f.guard.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	if f.lifeline, err = f.guard.StdinPipe(); err != nil {
		return nil, err
	}
	if err := f.guard.Start(); err != nil {
		return nil, err
	}
	f.leader, err = os.StartProcess(shell, []string{"sh", "-c", withoutShell(command)}, &os.ProcAttr{
		Env: (&exec.Cmd{Env: env}).Environ(), Files: []*os.File{os.Stdin, os.Stdout, os.Stderr},
		Sys: &syscall.SysProcAttr{Setpgid: true, Foreground: f.interactive},
	})
	if err != nil {
		return nil, errors.Join(err, f.lifeline.Close(), f.guard.Process.Release())
	}
	_, _ = io.WriteString(f.lifeline, strconv.Itoa(f.leader.Pid)+"\n")
	if f.interactive {
		ossignal.Ignore(syscall.SIGTTOU) // so that this process may print, and take the terminal back
	}
	return f, nil
}

var quoted = regexp.MustCompile(`\\.|'[^']*'|"(\\.|[^"\\])*"|[<>]&`)

// withoutShell has the shell give way to a command that is one program. A shell that stayed would die of a signal at
// once, and its exit status would hide the program's.
func withoutShell(command string) string {
	words := strings.Fields(command)
	if len(words) == 0 || strings.ContainsAny(quoted.ReplaceAllString(command, ""), ";&|()`\n") {
		return command
	}
	if _, err := exec.LookPath(strings.Trim(words[0], `'"`)); err != nil {
		return command
	}
	return "exec " + command
}

// wait returns the exit status of the command, as a shell would give it.
func (f *family) wait() int {
	for {
		var status syscall.WaitStatus
		switch _, err := syscall.Wait4(f.leader.Pid, &status, syscall.WUNTRACED, nil); {
		case errors.Is(err, syscall.EINTR):
		case err != nil:
			return 1
		case status.Signaled():
			return 128 + int(status.Signal())
		case status.Exited():
			return status.ExitStatus()
		case f.interactive:
			f.suspend()
		}
	}
}

// suspend follows the command when Ctrl-Z has stopped it, so that the user's shell gets the terminal.
func (f *family) suspend() {
	resumed := make(chan os.Signal, 1)
	ossignal.Notify(resumed, syscall.SIGCONT)
	defer ossignal.Stop(resumed)
	passTerminal(f.leader.Pid, ownGroup())
	_ = syscall.Kill(0, syscall.SIGSTOP)
	<-resumed
	passTerminal(ownGroup(), f.leader.Pid)
	_ = syscall.Kill(-f.leader.Pid, syscall.SIGCONT)
}

func (f *family) signal(s os.Signal) {
	_ = syscall.Kill(-f.leader.Pid, s.(syscall.Signal))
	_ = syscall.Kill(-f.leader.Pid, syscall.SIGCONT) // a process that is stopped takes no notice
}

// alive is for when the command itself has ended.
func (f *family) alive() bool {
	// As the first process of a container, this one inherits the orphans.
	_, _ = syscall.Wait4(-f.leader.Pid, nil, syscall.WNOHANG, nil)
	return syscall.Kill(-f.leader.Pid, 0) == nil
}

func (f *family) close() {
	if f.interactive {
		passTerminal(f.leader.Pid, ownGroup())
	}
	_, _ = io.WriteString(f.lifeline, "\n")
	_, _ = f.guard.Wait(), f.leader.Release()
}

func ownGroup() int {
	group, _ := unix.Getpgid(0)
	return group
}

// hasTerminal reports whether standard input is a terminal with the group in its foreground.
func hasTerminal(group int) bool {
	foreground, err := unix.IoctlGetInt(0, unix.TIOCGPGRP)
	return err == nil && foreground == group
}

func passTerminal(from, to int) {
	if hasTerminal(from) {
		_ = unix.IoctlSetPointerInt(0, unix.TIOCSPGRP, to)
	}
}
