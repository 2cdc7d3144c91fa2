package queue

import "context"

const settingsKey = "settings"

// Settings returns the bucket's copy of the log's settings, unchecked, and its revision in the bucket.
func (s *State) Settings(ctx context.Context) (line []byte, revision uint64, err error) {
	var text string
	revision, _, err = s.get(ctx, settingsKey, &text)
	return []byte(text), revision, err
}

// SwapSettings stores the settings if nobody has changed them since a revision of the bucket.
func (s *State) SwapSettings(ctx context.Context, line []byte, revision uint64) error {
	_, err := s.swap(ctx, settingsKey, string(line), revision)
	return err
}
