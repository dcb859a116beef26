package controller_test

import (
	"context"
	"fmt"
	"os"
	"strings"
	"sync"
	"testing"

	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/chromedp"

	"github.com/trunkline-sdn/trunkline/internal/testenv"
)

// graph is the map's Cytoscape, in JavaScript.
const graph = `document.getElementById("map")._cyreg.cy`

// browser is a tab of a real Chromium, which can reach nothing but loopback.
type browser struct {
	t   testing.TB
	ctx context.Context
}

// chromium returns the browser's path, or ends the test.
func chromium(t testing.TB) string {
	t.Helper()
	if testing.Short() {
		t.Skip("starts a browser")
	}
	return testenv.Program(t, "chromium")
}

// openBrowser fails the test at its end if the page has thrown, or has broken its security policy.
func openBrowser(t testing.TB, url string) browser {
	t.Helper()
	options := append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(chromium(t)), chromedp.WindowSize(1440, 900), chromedp.DisableGPU,
		chromedp.Flag("no-sandbox", os.Geteuid() == 0), chromedp.Flag("disable-component-update", true), chromedp.Flag("no-proxy-server", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"))
	allocator, stop := chromedp.NewExecAllocator(context.Background(), options...)
	ctx, closeTab := chromedp.NewContext(allocator)
	var listening sync.WaitGroup
	t.Cleanup(func() {
		closeTab()
		stop()
		listening.Wait()
	})
	b := browser{t, ctx}
	b.do()
	console := chromedp.Console(ctx)
	listening.Go(func() {
		for message, err := range console {
			if err != nil {
				return
			}
			if !strings.HasPrefix(message.Text, "Failed to load resource") { // Tests stop controllers, and ask for what is not there.
				t.Errorf("the browser says: %s", message.Text)
			}
		}
	})
	b.do(chromedp.Navigate(url))
	b.sees("#connection", "live")
	return b
}

func (b browser) do(steps ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	if err := chromedp.Do(b.ctx, steps...); err != nil {
		b.t.Fatal(err)
	}
}

func (b browser) press(keys ...string) {
	b.t.Helper()
	b.do(chromedp.KeyEvent(strings.Join(keys, "")))
}

// search goes to the search field by its key, and types there.
func (b browser) search(keys ...string) {
	b.t.Helper()
	// KeyEvent would type the slash as well, which a real keyboard does not once the page has taken the key.
	b.do(chromedp.Func(func(ctx context.Context, _ *chromedp.Target) error {
		_, err := chromedp.Call(ctx, input.DispatchKeyEvent, input.DispatchKeyEventParams{Type: "keyDown", Key: "/", Text: "/"})
		return err
	}))
	b.press(keys...)
}

func (b browser) value(expression string) (string, error) {
	return chromedp.Run(b.ctx, chromedp.Evaluate[string]("(async () => String(await ("+expression+")))()", chromedp.EvalAwaitPromise))
}

// await waits until an expression has a value.
func (b browser) await(expression, want string) {
	b.t.Helper()
	testenv.Eventually(b.t, func() error {
		got, err := b.value(expression)
		if err == nil && got != want {
			err = fmt.Errorf("%s is %q, want %q", expression, got, want)
		}
		return err
	})
}

// sees waits until an element shows each text.
func (b browser) sees(selector string, texts ...string) {
	b.t.Helper()
	for _, text := range texts {
		b.await(fmt.Sprintf(`((shown) => shown.includes(%q) || shown)(document.querySelector(%q).innerText)`, text, selector), "true")
	}
}

// click clicks the first of some elements that has a text.
func (b browser) click(selector, text string) {
	b.t.Helper()
	b.await(fmt.Sprintf(`[...document.querySelectorAll(%q)].find((e) => e.innerText.includes(%q)).click()`, selector, text), "undefined")
}

func (b browser) show(selection string) {
	b.t.Helper()
	b.await(fmt.Sprintf("location.hash = %q", selection), selection)
}

// draws waits until the map's edges of a class are these, in name order.
func (b browser) draws(class, edges string) {
	b.t.Helper()
	b.await(graph+`.edges(".`+class+`").map((e) => e.source().data("name") + ">" + e.target().data("name")).sort().join(" ")`, edges)
}

func (b browser) hasRows(n int) {
	b.t.Helper()
	b.await(`document.querySelector("#rows tbody").rows.length`, fmt.Sprint(n))
}
