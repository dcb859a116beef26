package kernel

import (
	"os"
	"path/filepath"
	"strings"
)

// ReadSysctl returns net.PROTOCOL.conf.IFACE.NAME in the network namespace of the calling thread.
func ReadSysctl(protocol, iface, name string) (string, error) {
	text, err := os.ReadFile(sysctlPath(protocol, iface, name))
	return strings.TrimSpace(string(text)), err
}

// WriteSysctl sets what ReadSysctl returns.
func WriteSysctl(protocol, iface, name, value string) error {
	return os.WriteFile(sysctlPath(protocol, iface, name), []byte(value), 0)
}

func sysctlPath(protocol, iface, name string) string {
	return filepath.Join("/proc/sys/net", protocol, "conf", iface, name)
}
