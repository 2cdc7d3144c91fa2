// Package viewer tests the page in a real Chromium.
package viewer

import (
	"context"
	"encoding/json"
	"flag"
	"fmt"
	"iter"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/test/harness"
)

var screenshots = flag.String("screenshots", "", "a folder in which to save every screen, at two widths and in both themes")

func TestMain(m *testing.M) { harness.Main(m) }

// browser is one Chromium with one tab.
type browser struct {
	t   testing.TB
	ctx context.Context

	mutex  sync.Mutex
	errors []string
}

func newBrowser(t testing.TB, language string) *browser {
	var path string
	for _, name := range []string{os.Getenv("ANNALS_TEST_BROWSER"), "chromium", "chromium-browser", "google-chrome"} {
		if found, err := exec.LookPath(name); err == nil && path == "" {
			path = found
		}
	}
	if path == "" {
		t.Skip("no Chromium was found; install one, or set ANNALS_TEST_BROWSER")
	}
	// chromedp turns the sandbox off for root, who cannot start Chromium with it.
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(path), chromedp.WSURLReadTimeout(time.Minute), chromedp.Env("TZ=Europe/Madrid"),
		chromedp.Flag("accept-lang", language), chromedp.Flag("disable-component-update", true), chromedp.Flag("disable-quic", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"))
	ctx, stop := chromedp.NewExecAllocator(context.Background(), options...)
	t.Cleanup(stop)
	b := &browser{t: t}
	b.ctx, stop = chromedp.NewContext(ctx)
	t.Cleanup(stop)
	go b.hear(chromedp.Console(b.ctx))
	b.run(chromedp.EmulateViewport(1280, 900))
	return b
}

func (b *browser) hear(console iter.Seq2[chromedp.ConsoleMessage, error]) {
	for message, err := range console {
		if err == nil && (message.IsException() || message.Type == "error") {
			b.mutex.Lock()
			b.errors = append(b.errors, message.Text+" "+message.URL)
			b.mutex.Unlock()
		}
	}
}

func (b *browser) consoleErrors() []string {
	b.mutex.Lock()
	defer b.mutex.Unlock()
	return b.errors
}

func (b *browser) run(actions ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	require.NoError(b.t, chromedp.Do(b.ctx, actions...))
}

func (b *browser) eval(script string) string {
	b.t.Helper()
	result, err := chromedp.Run(b.ctx, chromedp.Evaluate[string]("String("+script+")"))
	require.NoError(b.t, err)
	return result
}

// until waits for the page to be loaded, with a condition true.
func (b *browser) until(condition string) {
	b.t.Helper()
	harness.Await(b.t, condition, func() bool {
		holds, _ := chromedp.Run(b.ctx, chromedp.Evaluate[bool](`document.body.ariaBusy !== "true" && Boolean(`+condition+")"))
		return holds
	})
}

func query(selector string) string { return fmt.Sprintf("document.querySelector(%q)", selector) }

func (b *browser) untilShows(selector, text string) {
	b.t.Helper()
	quoted, _ := json.Marshal(text)
	b.until(fmt.Sprintf("%s?.innerText.includes(%s)", query(selector), quoted))
}

func (b *browser) open(url string) {
	b.run(chromedp.Navigate("about:blank"), chromedp.Navigate(url))
	b.until("document.body.dataset.screen")
}

// click aims near an element's start. With some fonts its middle is cut off.
func (b *browser) click(selector string) {
	b.t.Helper()
	point := `((element) => {
		element.scrollIntoView({block: "nearest"});
		const box = element.getClientRects()[0], at = [box.x + Math.min(box.width / 2, 8), box.y + box.height / 2];
		return element.contains(document.elementFromPoint(...at)) && at;
	})(` + query(selector) + ")"
	b.until(point)
	at, err := chromedp.Run(b.ctx, chromedp.Evaluate[[2]float64](point))
	require.NoError(b.t, err)
	b.run(chromedp.MouseClickXY(at[0], at[1]))
}

func (b *browser) press(selector, keys string) {
	b.t.Helper()
	b.until(query(selector))
	b.run(chromedp.SendKeys(chromedp.CSS(selector), keys))
}

func (b *browser) rows() string {
	return b.eval(`document.querySelectorAll("#events tbody tr").length`)
}

// look checks that a screen fits a desktop and a phone, and saves it if asked to.
func (b *browser) look(name string) {
	b.t.Helper()
	for _, width := range []int64{390, 1280} {
		b.run(chromedp.EmulateViewport(width, 900))
		require.Equal(b.t, "true", b.eval("document.documentElement.scrollWidth <= innerWidth"), "%s scrolls sideways at %d", name, width)
		for _, theme := range []string{"dark", "light"} {
			if *screenshots != "" {
				_, err := chromedp.Call(b.ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: theme}}})
				require.NoError(b.t, err)
				picture, err := chromedp.Run(b.ctx, chromedp.CaptureScreenshot())
				require.NoError(b.t, err)
				require.NoError(b.t, os.WriteFile(filepath.Join(*screenshots, fmt.Sprintf("%s-%d-%s.png", name, width, theme)), picture, 0o644))
			}
		}
	}
	require.Equal(b.t, "", b.eval(`[...document.querySelectorAll("a, button, input, select, summary")].filter((e) => !(e.ariaLabel || e.textContent.trim() || e.labels?.length)).map((e) => e.outerHTML)`), "controls with no name")
}
