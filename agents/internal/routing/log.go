package routing

import (
	"fmt"
	"maps"
	"slices"
	"sync"

	"github.com/osrg/gobgp/v3/pkg/log"
	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"
)

// gobgpLog writes GoBGP's log to zap, whose level rules. GoBGP's notes speak
// of the relay and not of the peer, so they count as debugging.
type gobgpLog struct {
	to *zap.Logger
	// peers maps GoBGP's name for each peer to its real address.
	peers *sync.Map
}

func (l gobgpLog) write(level zapcore.Level, message string, fields log.Fields) {
	entry := l.to.Check(level, message)
	if entry == nil {
		return
	}
	var list []zap.Field
	for _, key := range slices.Sorted(maps.Keys(fields)) {
		value := fmt.Sprint(fields[key])
		if address, ok := l.peers.Load(value); ok {
			key, value = "peer", fmt.Sprint(address)
		}
		list = append(list, zap.String(key, value))
	}
	entry.Write(list...)
}

func (l gobgpLog) Panic(message string, f log.Fields) { l.write(zap.PanicLevel, message, f) }
func (l gobgpLog) Fatal(message string, f log.Fields) { l.write(zap.FatalLevel, message, f) }
func (l gobgpLog) Error(message string, f log.Fields) { l.write(zap.ErrorLevel, message, f) }
func (l gobgpLog) Warn(message string, f log.Fields)  { l.write(zap.WarnLevel, message, f) }
func (l gobgpLog) Info(message string, f log.Fields)  { l.write(zap.DebugLevel, message, f) }
func (l gobgpLog) Debug(message string, f log.Fields) { l.write(zap.DebugLevel, message, f) }
func (gobgpLog) SetLevel(log.LogLevel)                {}

// GetLevel spares us the lines that GoBGP would write for every route.
func (gobgpLog) GetLevel() log.LogLevel { return log.InfoLevel }
