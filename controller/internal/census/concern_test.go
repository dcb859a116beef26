package census

import (
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/trunkline-sdn/trunkline/internal/testenv"
)

func TestKindsAreInOrderAndInTheManual(t *testing.T) {
	manual, err := os.ReadFile(testenv.Checkout(t, "docs", "monitoring.md"))
	if err != nil {
		t.Fatal(err)
	}
	for i, k := range kinds {
		if i > 0 && k.severity > kinds[i-1].severity {
			t.Errorf("%s is graver than the kind before it, so the health would miss it", k.word)
		}
		severity := strings.ToLower(strings.TrimPrefix(k.severity.String(), "SEVERITY_"))
		if !regexp.MustCompile("`" + k.word + "`[^|]*\\| " + severity + " \\|").Match(manual) {
			t.Errorf("the manual lacks %s as a %s", k.word, severity)
		}
	}
}
