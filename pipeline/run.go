// Package pipeline turns traces into a dataset. It is the main job of the otela-prep command.
package pipeline

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"syscall"

	"github.com/otela-prep/otela-prep/spec"
)

// Version is the version of otela-prep.
const Version = "0.1.0"

// Run reads the inputs and publishes a dataset. If it fails, the folder is as it was. Records that cannot be read do
// not fail it, unless Options.Strict is set: look at the manifest's Counts.Rejects.
//
// A run that is cancelled, or that the disk fails, leaves its finished work beside the folder, and a run with the same
// inputs and options goes on from there.
func Run(ctx context.Context, o Options) (m *spec.Manifest, err error) {
	r, err := newRun(ctx, o, false)
	if err != nil {
		return nil, err
	}
	defer func() { r.finish(isPassing(err)) }()
	if err := r.prepare(ctx); err != nil {
		return nil, err
	}
	plan, err := r.job.Run(ctx, r.newPartWriter)
	if err != nil {
		return nil, explainDisk(err)
	}
	m, err = r.publish(ctx, plan)
	return m, explainDisk(err)
}

// RunStage runs one task of Run, so that other processes, on machines that share the input, Options.WorkDir and the
// place of Options.Out, can run the others. The stages are, in order:
//
//	prepare  one task; returns the number of read tasks
//	read     any number at once
//	plan     one task; returns the number of write tasks
//	write    any number at once
//	publish  one task, after which the dataset is that of Run, byte for byte
//
// Every task takes the same Options, and may be run again if it fails or is lost.
func RunStage(ctx context.Context, o Options, stage string, task int) (tasks int, err error) {
	parallel := stage == "read" || stage == "write"
	if !parallel && stage != "prepare" && stage != "plan" && stage != "publish" {
		return 0, optionsError{fmt.Errorf("there is no stage %q; they are prepare, read, plan, write and publish", stage)}
	}
	r, err := newRun(ctx, o, stage != "prepare" && stage != "publish")
	if err != nil {
		return 0, err
	}
	defer func() { r.finish(stage != "publish" || err != nil) }()
	tasks, err = r.stage(ctx, stage, task)
	return tasks, explainDisk(err)
}

func (r *run) stage(ctx context.Context, name string, task int) (tasks int, err error) {
	if name == "prepare" {
		if err := r.prepare(ctx); err != nil {
			return 0, err
		}
		return r.job.ReadTasks(), nil
	}
	if err := r.join(); err != nil {
		return 0, err
	}
	checkTask := func(tasks int) error {
		if task < 0 || task >= tasks {
			return optionsError{fmt.Errorf("the %s stage has tasks 0 to %d, not %d", name, tasks-1, task)}
		}
		return nil
	}
	if name == "read" {
		if err := checkTask(r.job.ReadTasks()); err != nil {
			return 0, err
		}
		return 0, r.job.Read(ctx, task, task+1)
	}
	plan, err := r.job.Planned()
	if name == "plan" {
		plan, err = r.job.Plan(ctx)
	}
	switch {
	case err != nil:
		return 0, err
	case name == "plan":
		return plan.Parts(), nil
	case name == "publish":
		_, err := r.publish(ctx, plan)
		return 0, err
	case checkTask(plan.Parts()) != nil:
		return 0, checkTask(plan.Parts())
	}
	return 0, r.job.Write(ctx, plan, task, task+1, r.newPartWriter)
}

// isPassing reports whether the same run may get past an error another time.
func isPassing(err error) bool {
	_, isFile := errors.AsType[*fs.PathError](err)
	_, isLink := errors.AsType[*os.LinkError](err)
	return isFile || isLink || errors.Is(err, context.Canceled) || errors.Is(err, context.DeadlineExceeded)
}

func explainDisk(err error) error {
	if errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT) || errors.Is(err, syscall.EFBIG) {
		return fmt.Errorf("%w; nothing was published: make room, or give --work-dir, and the same command goes on from here", err)
	}
	return err
}
