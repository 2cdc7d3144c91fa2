package main

import (
	"crypto/rand"
	"errors"
	"fmt"
	"maps"
	"os"

	"github.com/annals-io/annals/internal/embedded/datadir"
	"github.com/annals-io/annals/internal/proof/seal"
	"github.com/annals-io/annals/internal/textfile"
)

type keyFlags struct {
	SigningKey  string `group:"Seals" placeholder:"FILE" help:"The Ed25519 key that signs seals. Default: the one in --data-dir."`
	RetiredKeys string `group:"Seals" placeholder:"FILE" help:"A JWKS of the keys that signed earlier seals."`
	NoSeals     bool   `group:"Seals" help:"Sign nothing."`
}

// load returns no Signer if seals are off, or there is no key and no folder.
func (f keyFlags) load(dir datadir.Dir) (signer *seal.Signer, keys seal.Keyring, err error) {
	if keys = (seal.Keyring{}); f.RetiredKeys != "" {
		if keys, err = readFile("--retired-keys", f.RetiredKeys, seal.ParseKeyring); err != nil {
			return nil, nil, err
		}
	}
	path := f.SigningKey
	if f.NoSeals || path == "" && dir == "" {
		return nil, keys, nil
	}
	if path == "" {
		path = dir.Path(datadir.SigningKey)
		if _, err := dir.Secret(datadir.SigningKey, seal.NewKeyFile); err != nil {
			return nil, nil, err
		}
	}
	if signer, err = readFile("--signing-key", path, seal.ParseSigner); err != nil {
		return nil, nil, err
	}
	maps.Copy(keys, signer.Keyring())
	return signer, keys, nil
}

// readFile parses the file that a flag names.
func readFile[T any](flag, path string, parse func([]byte) (T, error)) (parsed T, err error) {
	content, err := textfile.Read(path)
	if err == nil {
		parsed, err = parse(content)
	}
	if err != nil {
		err = fmt.Errorf("%s %s: %w", flag, path, err)
	}
	return parsed, err
}

func newSecret() (string, error) { return rand.Text() + rand.Text(), nil }

type keygenCommand struct {
	File string `arg:"" help:"Where to write the key. It must not exist."`
}

func (c keygenCommand) Run() error {
	key, err := seal.NewKeyFile()
	if err != nil {
		return err
	}
	file, err := os.OpenFile(c.File, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return err
	}
	_, err = file.WriteString(key)
	return errors.Join(err, file.Sync(), file.Close())
}
