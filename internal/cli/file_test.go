package cli

import (
	"os"
	"path/filepath"
	"testing"
)

func TestEncodingServesEveryKindOfFile(t *testing.T) {
	const lodz = "\xa3\xf3d\x9f" // in Windows-1250
	sh := withoutController(t)
	sheet, network := "from,to,bandwidth\n"+lodz+",Lyon,10G\n", "routers: [{name: a, role: p, description: "+lodz+"}]\n"
	sh.given(sheet).fails(exitFailed, "import -", "stdin:2:", "--encoding")
	text, _ := sh.given(sheet).exits(exitOK, "import - --encoding windows-1250")
	sh.contains(text, "name: Lodz")
	sh.given(network).fails(exitFailed, "validate -f -", "<stdin>:1:", "--encoding")
	sh.given(network).ok("validate -f - --encoding windows-1250")
	sh.given(network).fails(exitUsage, "validate -f - --encoding klingon", "use a name such as")

	flags := configFile(t, "data-dir: "+lodz)
	sh.fails(exitUsage, "controller --config "+flags, "flags.yaml:1:", "--encoding")
	if got := flagsOf(t, "controller --encoding windows-1250 --config "+flags).Flag("data-dir").Value.String(); got != "Łódź" {
		t.Errorf("--data-dir is %q", got)
	}
}

func TestImportAssumesNoBandwidth(t *testing.T) {
	sh := withoutController(t)
	sh.given("from,to,bandwidth\nx,y,\n").fails(exitFailed, "import -", "stdin:2:", "--default-bandwidth")
	sh.given("from,to,bandwidth\nx,y,1G\ny,x,1G\n").fails(exitFailed, "import -", "stdin:3:", "--directed", "--circuits")
	text, _ := sh.given("from,to,bw,state\n#x,y,1G,up\ny,z,2G,new\nz,y,2G,up\n").exits(exitOK, "import - --circuits --hash name --ignore-column state")
	sh.contains(sh.given(text).ok("validate -f -"), "3 links")
}

func TestTildeIsTheHomeFolder(t *testing.T) {
	home := t.TempDir()
	t.Setenv("HOME", home)
	t.Setenv("TRUNKLINE_AUDIT_LOG", "~/audit")
	if err := os.WriteFile(filepath.Join(home, "flags.yaml"), []byte("%YAML 1.2\n---\ndata-dir: ~\nlisten:\u00a0[unix://~/s]\ntls-ca: ~/ca\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	cmd := flagsOf(t, "controller --config=~/flags.yaml --tls-key=~/key")
	for name, want := range map[string]string{
		"data-dir": home, "listen": "[unix://" + home + "/s]", "tls-ca": home + "/ca", "audit-log": home + "/audit", "tls-key": home + "/key",
	} {
		if got := cmd.Flag(name).Value.String(); got != want {
			t.Errorf("--%s is %q, want %q", name, got, want)
		}
	}
	t.Setenv("HOME", "")
	withoutController(t).fails(exitUsage, "controller --config "+configFile(t, "data-dir: ~/data"), "write the whole path")
}
