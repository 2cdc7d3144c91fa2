package annals

import (
	"cmp"
	"context"
)

// Wrap returns fn with each call recorded as an action. An error or a panic is
// recorded as a failure, and passed on. describe, if set, adds to the event.
func Wrap[In, Out any](c *Client, action string, fn func(context.Context, In) (Out, error), describe func(In, Out) Event) func(context.Context, In) (Out, error) {
	return func(ctx context.Context, in In) (out Out, err error) {
		failure := "panic"
		defer func() {
			e := describeSafely(describe, in, out)
			e.Action, e.FailureReason = action, cmp.Or(failure, e.FailureReason)
			c.Record(ctx, e)
		}()
		out, err = fn(ctx, in)
		if failure = ""; err != nil {
			failure = cmp.Or(err.Error(), "error")
		}
		return out, err
	}
}

// describeSafely allows for a describe that follows the nil of a failed call.
func describeSafely[In, Out any](describe func(In, Out) Event, in In, out Out) Event {
	defer func() { _ = recover() }()
	if describe == nil {
		return Event{}
	}
	return describe(in, out)
}

// Login records a sign-in. Here and below, what who lacks is taken from ctx.
func (c *Client) Login(ctx context.Context, who Actor) { c.auth(ctx, "auth.login", who, "") }

// Logout records a sign-out.
func (c *Client) Logout(ctx context.Context, who Actor) { c.auth(ctx, "auth.logout", who, "") }

// LoginFailed records a sign-in that was refused.
func (c *Client) LoginFailed(ctx context.Context, who Actor, reason string) {
	c.auth(ctx, "auth.failed", who, reason)
}

// MFA records a second factor. failure is empty if it was passed.
func (c *Client) MFA(ctx context.Context, who Actor, failure string) {
	c.auth(ctx, "auth.mfa", who, failure)
}

// PasswordChanged records a change of password.
func (c *Client) PasswordChanged(ctx context.Context, who Actor) {
	c.auth(ctx, "auth.password_change", who, "")
}

// SessionRevoked records that a session was ended for its user.
func (c *Client) SessionRevoked(ctx context.Context, who Actor) {
	c.auth(ctx, "auth.session_revoked", who, "")
}

func (c *Client) auth(ctx context.Context, action string, who Actor, failure string) {
	c.Record(ctx, Event{Action: action, Actor: who, FailureReason: failure})
}
