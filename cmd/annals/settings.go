package main

import (
	"context"
	"errors"
	"fmt"
	"reflect"

	"github.com/alecthomas/kong"

	"github.com/annals-io/annals/internal/auth"
	"github.com/annals-io/annals/internal/settings"
	"github.com/annals-io/annals/internal/tenant"
	annals "github.com/annals-io/annals/sdk/go"
)

type maskingFlags struct {
	Redact []string `group:"Settings" placeholder:"ENDING" help:"More endings of keys that hold secrets."`
	Keep   []string `group:"Settings" placeholder:"KEY" help:"Keys that hold no secret, whatever their ending."`
	// A pattern may hold a comma.
	RedactPattern []string `group:"Settings" sep:"none" placeholder:"REGEXP" help:"Masks each match in a text, or its first group. Repeatable."`
}

func (f maskingFlags) masking() (settings.Named, error) {
	named := settings.Named{Redact: f.Redact, Keep: f.Keep, RedactPatterns: f.RedactPattern}
	return named, named.Check()
}

// settingsFlags seed a new log, and are what `settings apply` changes.
type settingsFlags struct {
	Plans       string `group:"Settings" placeholder:"FILE" help:"A JSON table of plans, in place of the built-in one."`
	DefaultPlan string `group:"Settings" placeholder:"PLAN" help:"The plan of a tenant that nobody has registered. A new log has enterprise."`
	maskingFlags
}

func (f settingsFlags) named() (settings.Named, error) {
	named, err := f.masking()
	if f.DefaultPlan != "" {
		named.DefaultPlan = &f.DefaultPlan
	}
	if f.Plans != "" && err == nil {
		named.Plans, err = readFile("--plans", f.Plans, func(file []byte) ([]byte, error) {
			_, err := tenant.ParsePlans(file)
			return file, err
		})
	}
	return named, err
}

type settingsCommand struct {
	Show  settingsShowCommand  `cmd:"" help:"Print the log's settings as JSON."`
	Apply settingsApplyCommand `cmd:"" help:"Change the settings that the flags name. An empty --redact, --keep or --redact-pattern clears that list."`
}

type settingsShowCommand struct{ clientFlags }

func (c settingsShowCommand) Run(ctx context.Context) error {
	current, err := c.admin(auth.Admin).Settings(ctx)
	if err != nil {
		return err
	}
	return printJSON(current)
}

type settingsApplyCommand struct {
	settingsFlags
	confirmFlag
	clientFlags
}

func (c *settingsApplyCommand) Run(ctx context.Context, line *kong.Context) error {
	// kong leaves a list nil whose flag has an empty value.
	for _, step := range line.Path {
		if step.Flag != nil && step.Flag.Target.Kind() == reflect.Slice && step.Flag.Target.IsNil() {
			step.Flag.Target.Set(reflect.ValueOf([]string{}))
		}
	}
	return c.apply(ctx)
}

func (c settingsApplyCommand) apply(ctx context.Context) error {
	named, err := c.named()
	if err != nil {
		return err
	}
	if reflect.ValueOf(named).IsZero() {
		return exitError{exitUndecided, errors.New("name what to change: --plans, --default-plan, --redact, --keep or --redact-pattern")}
	}
	admin := c.admin(auth.Admin)
	change := annals.SettingsChange{Plans: named.Plans, DefaultPlan: c.DefaultPlan, Redact: named.Redact, Keep: named.Keep, RedactPatterns: named.RedactPatterns}
	preview, err := admin.PreviewSettings(ctx, change)
	if err != nil {
		return err
	}
	if !preview.Changed {
		fmt.Printf("The settings are like that already, at revision %d.\n", preview.Revision)
		return nil
	}
	for _, effect := range preview.Effects {
		fmt.Println(printable(effect))
	}
	if len(preview.Effects) == 0 {
		fmt.Println("No stored event would be deleted, and nothing would be unmasked.")
	}
	if err := c.confirm(); err != nil {
		return err
	}
	change.Revision = preview.Revision
	applied, err := admin.ChangeSettings(ctx, change)
	if err == nil {
		fmt.Printf("The settings are at revision %d.\n", applied.Revision)
	}
	return err
}
