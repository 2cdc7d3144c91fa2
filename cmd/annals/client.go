package main

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"os/user"
	"strings"
	"time"
	"unicode"

	"github.com/golang-jwt/jwt/v5"
	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"

	"github.com/annals-io/annals/internal/auth"
	"github.com/annals-io/annals/internal/embedded/datadir"
	"github.com/annals-io/annals/internal/tenant"
	annals "github.com/annals-io/annals/sdk/go"
)

// mintFlags find the secret with which a command signs its own token.
type mintFlags struct {
	DataDir datadir.Dir `default:"annals-data" help:"The folder of a local serve, for its address and secret."`
	Subject string      `placeholder:"NAME" help:"Who the log will say did it. Default: your login name."`
	tokenFlags
}

func (f mintFlags) subject() string {
	if current, err := user.Current(); f.Subject == "" && err == nil {
		return current.Username
	}
	return cmp.Or(f.Subject, "annals-cli")
}

func (f mintFlags) mint(tenantName string, scopes []auth.Scope, ttl time.Duration, only auth.Restriction) (_ string, err error) {
	config := f.config()
	if config.Secret == "" {
		if config.Secret, err = f.DataDir.Read(datadir.JWTSecret); err != nil {
			return "", fmt.Errorf("no secret to sign a token with; pass --jwt-secret, the --data-dir of `annals serve`, or --token: %w", err)
		}
	}
	return config.MintRestricted(f.subject(), tenantName, scopes, ttl, only)
}

type clientFlags struct {
	URL   string `help:"Where Annals is. Default: the serve of --data-dir, or http://127.0.0.1:8080."`
	Token string `help:"A token. Default: a platform token, signed with the secret."`
	mintFlags
}

// caller is who a given token names, or else the subject of a minted one.
func (f clientFlags) caller() string {
	var claims jwt.RegisteredClaims
	_, _, _ = jwt.NewParser().ParseUnverified(f.Token, &claims) // the service checks it
	return cmp.Or(claims.Subject, f.subject())
}

// owner is the tenant that a given token is for, or "" for a platform token.
func (f clientFlags) owner() tenant.ID {
	claims := jwt.MapClaims{}
	_, _, _ = jwt.NewParser().ParseUnverified(f.Token, claims) // the service checks it
	named, _ := claims[f.config().TenantClaim].(string)
	id, _ := tenant.ParseID(named)
	return id
}

// connect returns the service, with a token that has a scope.
func (f clientFlags) connect(scope auth.Scope) annals.Service {
	local, _ := f.DataDir.Read(datadir.URL)
	return annals.Service{
		URL: cmp.Or(f.URL, local, "http://127.0.0.1:8080"), TokenFunc: func(context.Context) (string, error) { return f.token(scope) },
		HTTPClient: newHTTPClient(false),
	}
}

// newHTTPClient asks for compressed answers only if told to, since on a fast network that slows an export down.
func newHTTPClient(compressed bool) *http.Client {
	transport := http.DefaultTransport.(*http.Transport).Clone()
	transport.ResponseHeaderTimeout, transport.DisableCompression = 10*time.Minute, !compressed
	return &http.Client{Transport: commandTransport{transport}}
}

// commandTransport names the command in each request, and says what to try if there is no answer.
type commandTransport struct{ http.RoundTripper }

func (t commandTransport) RoundTrip(request *http.Request) (*http.Response, error) {
	request = request.Clone(request.Context())
	request.Header.Set("User-Agent", "annals-cli")
	response, err := t.RoundTripper.RoundTrip(request)
	if err != nil {
		return nil, fmt.Errorf("cannot reach Annals at %s://%s (start it with `annals serve`, or pass --url): %w", request.URL.Scheme, request.URL.Host, err)
	}
	return response, nil
}

func (f clientFlags) admin(scope auth.Scope) annals.Admin {
	return annals.Admin{Service: f.connect(scope)}
}

func printJSON(value any) error {
	out := json.NewEncoder(os.Stdout)
	out.SetIndent("", "  ")
	return out.Encode(value)
}

func (f clientFlags) token(scope auth.Scope) (string, error) {
	if f.Token != "" {
		return f.Token, nil
	}
	return f.mint(auth.EveryTenant, []auth.Scope{scope}, time.Hour, auth.Restriction{})
}

// newProgress counts bytes on a terminal, and is silent elsewhere. A size of -1 is unknown.
func newProgress(size int64, description string) *progressbar.ProgressBar {
	return progressbar.NewOptions64(cmp.Or(size, -1), progressbar.OptionSetDescription(description), progressbar.OptionSetWriter(os.Stderr),
		progressbar.OptionSetVisibility(term.IsTerminal(int(os.Stderr.Fd()))), progressbar.OptionShowBytes(true), progressbar.OptionShowCount(),
		progressbar.OptionThrottle(100*time.Millisecond), progressbar.OptionSetSpinnerChangeInterval(0), progressbar.OptionClearOnFinish())
}

// printable keeps a sender's text from driving the terminal.
func printable(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) || unicode.Is(unicode.Bidi_Control, r) {
			return ' '
		}
		return r
	}, text)
}
