package identity

import "testing"

func TestSerialsAsToolsPrintThem(t *testing.T) {
	for text, want := range map[string]Serial{
		"0A1B": "0A1B", "a1b": "0A1B", "0x000a1b": "0A1B", "0a:1b": "0A1B", "serial=0A1B": "0A1B", "10": "10", "0": "00",
		"730750818665451459101842416358141509827966271487": "7FFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFF",
		"": "", "-1": "", "0x": "", "a:1b": "", "red": "", "0A1B\n": "",
	} {
		if got, err := ParseSerial(text); got != want || (err == nil) != (want != "") {
			t.Errorf("%q is %q, %v; want %q", text, got, err, want)
		}
	}
}

func FuzzParseSerial(f *testing.F) {
	f.Add("0a:1b")
	f.Add("730750818665451459101842416358141509827966271487")
	f.Fuzz(func(t *testing.T, text string) {
		want, err := ParseSerial(text)
		if err != nil {
			return
		}
		if got, err := ParseSerial("0x" + string(want)); got != want {
			t.Errorf("%q is %s, which reads as %s, %v", text, want, got, err)
		}
	})
}
