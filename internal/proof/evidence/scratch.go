package evidence

import "os"

// ScratchFile is a temporary file that is gone once it is closed.
type ScratchFile struct{ *os.File }

// NewScratchFile takes the file's name away at once, so that not even a crash
// leaves it behind. Windows refuses that, and there Close does it.
func NewScratchFile() (ScratchFile, error) {
	file, err := os.CreateTemp("", "annals-evidence")
	if err == nil {
		os.Remove(file.Name())
	}
	return ScratchFile{file}, err
}

// Close removes the file.
func (f ScratchFile) Close() error {
	defer os.Remove(f.Name())
	return f.File.Close()
}
