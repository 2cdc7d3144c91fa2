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

	cdpbrowser "github.com/chromedp/cdproto/browser"
	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/test/harness"
)

var screenshots = flag.String("screenshots", "", "a folder in which to save every screen, at two widths and in both themes")

func TestMain(m *testing.M) { harness.Main(m) }

// browser is one Chromium with one tab.
type browser struct {
	t   testing.TB
	ctx context.Context
	// framed makes scripts look into the page's frame, which has its origin.
	framed bool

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

func (b *browser) inPage(script string) string {
	if b.framed {
		return "(({document, location, history, scrollY}) => " + script + ")(frames[0])"
	}
	return script
}

func (b *browser) eval(script string) string {
	b.t.Helper()
	result, err := chromedp.Run(b.ctx, chromedp.Evaluate[string](b.inPage("String("+script+")")))
	require.NoError(b.t, err)
	return result
}

// until waits for the page to be loaded, with a condition true.
func (b *browser) until(condition string) {
	b.t.Helper()
	harness.Await(b.t, condition, func() bool {
		holds, _ := chromedp.Run(b.ctx, chromedp.Evaluate[bool](b.inPage(`document.body.ariaBusy !== "true" && Boolean(`+condition+")")))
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
	b.until(`document.querySelector("#screen, #events table, .problem")`)
}

func (b *browser) click(selector string) {
	b.t.Helper()
	b.run(chromedp.MouseClickXY(b.aim(selector)))
}

func (b *browser) doubleClick(selector string) {
	x, y := b.aim(selector)
	b.run(chromedp.MouseClickXY(x, y), chromedp.MouseClickXY(x, y, chromedp.ClickCount(2)))
}

func (b *browser) drag(fromX, fromY, toX, toY float64) {
	b.run(chromedp.MouseEvent(input.DispatchMouseEventTypeMousePressed, fromX, fromY, chromedp.ButtonLeft, chromedp.ClickCount(1)),
		chromedp.MouseEvent(input.DispatchMouseEventTypeMouseMoved, toX, toY, chromedp.ButtonLeft),
		chromedp.MouseEvent(input.DispatchMouseEventTypeMouseReleased, toX, toY, chromedp.ButtonLeft, chromedp.ClickCount(1)))
}

// aim returns a point near an element's start. With some fonts its middle is cut off.
func (b *browser) aim(selector string) (x, y float64) {
	b.t.Helper()
	point := `((element) => {
		element.scrollIntoView({block: "nearest"});
		const box = element.getClientRects()[0], at = [box.x + Math.min(box.width / 2, 8), box.y + box.height / 2];
		return element.contains(document.elementFromPoint(...at)) && at;
	})(` + query(selector) + ")"
	b.until(point)
	at, err := chromedp.Run(b.ctx, chromedp.Evaluate[[2]float64](b.inPage(point)))
	require.NoError(b.t, err)
	return at[0], at[1]
}

func (b *browser) press(selector, keys string) {
	b.t.Helper()
	b.until(query(selector))
	b.run(chromedp.SendKeys(chromedp.CSS(selector), keys))
}

// choose picks from a select.
func (b *browser) choose(selector, value string) {
	b.until(query(selector))
	b.run(chromedp.SetValue(chromedp.CSS(selector), value))
}

// retype puts text in the place of a field's.
func (b *browser) retype(selector, keys string) {
	b.until(query(selector))
	b.eval("(e => (e.focus(), e.select()))(" + query(selector) + ")")
	b.run(chromedp.KeyEvent(keys))
}

func (b *browser) untilRows(count int) {
	b.t.Helper()
	b.until(fmt.Sprint(`document.querySelectorAll("#events tbody tr").length === `, count))
}

func (b *browser) text(selector string) string { return b.eval(query(selector) + "?.innerText ?? ''") }

// saveDownloads returns a function that waits for a file of some name.
func (b *browser) saveDownloads() (await func(pattern string) []string) {
	dir := b.t.TempDir()
	_, err := chromedp.CallBrowser(b.ctx, cdpbrowser.SetDownloadBehavior, cdpbrowser.SetDownloadBehaviorParams{Behavior: "allow", DownloadPath: dir})
	require.NoError(b.t, err)
	return func(pattern string) (files []string) {
		harness.Await(b.t, pattern+" is saved", func() bool {
			files, _ = filepath.Glob(filepath.Join(dir, pattern))
			return len(files) > 0
		})
		return files
	}
}

func (b *browser) rows() string {
	return b.eval(`document.querySelectorAll("#events tbody tr").length`)
}

// look checks that a screen fits a phone and a desktop, and that axe-core finds nothing
// serious in it. With -long that is for each width and theme, as -screenshots saves them.
func (b *browser) look(name string) {
	b.t.Helper()
	thorough := *harness.Long || *screenshots != ""
	for _, width := range []int64{320, 1280} {
		b.run(chromedp.EmulateViewport(width, 900))
		b.until(fmt.Sprintf(`(%s?.open ?? %t) === %[2]t`, query("details#summary"), width > 720))
		require.Equal(b.t, "true", b.eval("document.documentElement.scrollWidth <= innerWidth"), "%s scrolls sideways at %d", name, width)
		for _, theme := range []string{"dark", "light"} {
			if !thorough && (width == 320 || theme == "dark") {
				continue
			}
			_, err := chromedp.Call(b.ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: theme}}})
			require.NoError(b.t, err)
			if *screenshots != "" {
				picture, err := chromedp.Run(b.ctx, chromedp.CaptureScreenshot())
				require.NoError(b.t, err)
				require.NoError(b.t, os.WriteFile(filepath.Join(*screenshots, fmt.Sprintf("%s-%d-%s.png", name, width, theme)), picture, 0o644))
			}
			b.checkAccess(fmt.Sprint(name, " at ", width, ", ", theme))
		}
	}
}

func (b *browser) checkAccess(screen string) {
	b.t.Helper()
	axe, err := os.ReadFile(harness.Root(".ci/node_modules/axe-core/axe.min.js"))
	if err != nil {
		b.t.Logf("axe-core was skipped on %s; `npm ci --prefix .ci` installs it", screen)
		return
	}
	if b.eval("typeof axe") == "undefined" {
		_, err = chromedp.Run(b.ctx, chromedp.Evaluate[bool](string(axe)+";true"))
		require.NoError(b.t, err)
	}
	// Rows are all alike, and there are many.
	b.eval(`(window.found = undefined, axe.run({exclude: ["#events tr:nth-child(n+9)"]}, {preload: false, resultTypes: ["violations"]}).then(({violations}) => window.found = violations
		.filter(({impact}) => ["serious", "critical"].includes(impact)).map(({id, nodes}) => id + ": " + nodes[0].html + nodes[0].failureSummary), (error) => window.found = [error]))`)
	b.until("window.found")
	assert.Empty(b.t, b.eval("found"), screen)
}
