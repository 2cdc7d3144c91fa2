package relay

import "time"

const (
	maxPassRows = 2000
	// usualPassTime bounds how long a transaction stays open in the app's database.
	usualPassTime = time.Minute
	maxPassTime   = time.Hour
)

// stride is how much a pass may take on. After a failure it takes fewer rows,
// and a single row more time, so that no pass starts again for ever.
type stride struct {
	rows int
	time time.Duration
}

func firstStride() stride { return stride{maxPassRows / 20, usualPassTime} }

func (s stride) after(took time.Duration, failed bool) stride {
	switch {
	case failed && s.rows == 1 && took >= s.time:
		return stride{1, min(2*s.time, maxPassTime)}
	case failed:
		return stride{max(s.rows/16, 1), s.time}
	case took < usualPassTime/4:
		return stride{min(2*s.rows, maxPassRows), usualPassTime}
	}
	return s
}
