package collect

import (
	"cmp"
	"errors"
	"os"
	"os/exec"
	"syscall"
	"unsafe"

	"golang.org/x/sys/windows"
)

// A family is a command and all that it starts: a job, which the system ends when this process does.
type family struct {
	cmd *exec.Cmd
	job windows.Handle
}

var resumeProcess = windows.NewLazySystemDLL("ntdll.dll").NewProc("NtResumeProcess")

func startFamily(command string, env []string) (_ *family, err error) {
	shell := cmp.Or(os.Getenv("ComSpec"), "cmd.exe")
	f := &family{cmd: exec.Command(shell)}
	f.cmd.Env, f.cmd.Stdin, f.cmd.Stdout, f.cmd.Stderr = env, os.Stdin, os.Stdout, os.Stderr
	// With /s, cmd.exe drops the outer quotes and takes the rest as typed. It waits, so as to start nothing outside the job.
	f.cmd.SysProcAttr = &syscall.SysProcAttr{CmdLine: `"` + shell + `" /d /s /c "` + command + `"`, CreationFlags: windows.CREATE_SUSPENDED}
	if f.job, err = windows.CreateJobObject(nil, nil); err != nil {
		return nil, err
	}
	var limits windows.JOBOBJECT_EXTENDED_LIMIT_INFORMATION
	limits.BasicLimitInformation.LimitFlags = windows.JOB_OBJECT_LIMIT_KILL_ON_JOB_CLOSE
	_, err = windows.SetInformationJobObject(f.job, windows.JobObjectExtendedLimitInformation, uintptr(unsafe.Pointer(&limits)), uint32(unsafe.Sizeof(limits)))
	if err == nil {
		err = f.cmd.Start()
	}
	if err == nil {
		if err = f.adopt(); err != nil {
			err = errors.Join(err, f.cmd.Process.Kill())
		}
	}
	if err != nil {
		f.close()
		return nil, err
	}
	return f, nil
}

// adopt puts the suspended command in the job, and lets it run.
func (f *family) adopt() error {
	const access = windows.PROCESS_SET_QUOTA | windows.PROCESS_TERMINATE | windows.PROCESS_SUSPEND_RESUME
	process, err := windows.OpenProcess(access, false, uint32(f.cmd.Process.Pid))
	if err != nil {
		return err
	}
	defer func() { _ = windows.CloseHandle(process) }()
	if err := windows.AssignProcessToJobObject(f.job, process); err != nil {
		return err
	}
	if status, _, _ := resumeProcess.Call(uintptr(process)); status != 0 {
		return windows.NTStatus(status)
	}
	return nil
}

func (f *family) wait() int {
	_ = f.cmd.Wait()
	return f.cmd.ProcessState.ExitCode()
}

// signal can only kill. The console itself gives Ctrl-C to every process that shares it.
func (f *family) signal(s os.Signal) {
	if s != os.Interrupt {
		_ = windows.TerminateJobObject(f.job, 1)
	}
}

func (f *family) alive() bool {
	var accounts struct { // JOBOBJECT_BASIC_ACCOUNTING_INFORMATION
		times                             [4]int64
		faults, total, active, terminated uint32
	}
	err := windows.QueryInformationJobObject(f.job, windows.JobObjectBasicAccountingInformation, uintptr(unsafe.Pointer(&accounts)), uint32(unsafe.Sizeof(accounts)), nil)
	return err == nil && accounts.active > 0
}

func (f *family) close() { _ = windows.CloseHandle(f.job) }
