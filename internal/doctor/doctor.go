// Package doctor checks what Annals needs of ClickHouse and NATS, and says how to fix what is lacking.
package doctor

import (
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/annals-io/annals/internal/queue"
	"github.com/annals-io/annals/internal/settings/keeper"
	"github.com/annals-io/annals/internal/store/conn"
)

// maxClockOffset is well inside a lease.
const maxClockOffset = 3 * time.Second

// Report prints a line for each check as it is made.
type Report struct {
	Out    io.Writer
	Failed int
}

// check prints an error if there is one, and else what was found. It reports whether all is well.
func (r *Report) check(subject string, err error, found string, args ...any) bool {
	if err != nil {
		r.fail(subject, "%v", err)
	} else {
		r.print("ok", subject, found, args...)
	}
	return err == nil
}

func (r *Report) fail(subject, format string, args ...any) {
	r.Failed++
	r.print("FAIL", subject, format, args...)
}

// Note prints what works, but is worth knowing or could not be seen.
func (r *Report) Note(subject, format string, args ...any) { r.print("note", subject, format, args...) }

// oneLine also drops what the subject has said already.
var oneLine = strings.NewReplacer("\n", "; ", conn.ErrUnusable.Error()+": ", "", queue.ErrUnusable.Error()+": ", "", keeper.ErrRefused.Error()+": ", "")

func (r *Report) print(verdict, subject, format string, args ...any) {
	fmt.Fprintf(r.Out, "%-4s  %s: %s\n", verdict, subject, oneLine.Replace(fmt.Sprintf(format, args...)))
}

// clock judges a server's time, which it gave after asked and before now.
func (r *Report) clock(subject string, asked, its time.Time) {
	if offset := max(asked.Sub(its), time.Until(its)); offset > maxClockOffset {
		r.fail(subject+" clock", "it is %s away from this machine's; run NTP on both", offset.Round(time.Second))
		return
	}
	r.check(subject+" clock", nil, "within %s of this machine's", maxClockOffset)
}
