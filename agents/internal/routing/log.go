package routing

import (
	"encoding/hex"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/osrg/gobgp/v3/pkg/log"
	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"
	"golang.org/x/time/rate"
)

// A peer must not be able to fill the log. After a burst of warnings it causes one in each interval.
const (
	warningBurst    = 10
	warningInterval = 10 * time.Second
)

func newWarningLimit() *rate.Limiter {
	return rate.NewLimiter(rate.Every(warningInterval), warningBurst)
}

// warn logs something that the peer can cause at will.
func (p *peer) warn(message string, fields ...zap.Field) {
	if p.warnings.Allow() {
		p.log.Warn(message, fields...)
	}
}

// hexBytes is turned into text only if its line is written.
type hexBytes []byte

func (b hexBytes) String() string { return hex.EncodeToString(b) }

// gobgpLog writes GoBGP's log to zap, whose level rules. GoBGP's notes speak
// of the relay and not of the peer, so they count as debugging.
type gobgpLog struct {
	to *zap.Logger
	// peers maps GoBGP's name for each peer to its real address.
	peers    *sync.Map
	warnings *rate.Limiter
}

func (l gobgpLog) write(level zapcore.Level, message string, fields log.Fields) {
	entry := l.to.Check(level, message)
	if entry == nil || level == zap.WarnLevel && !l.warnings.Allow() {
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
