//go:build !linux

package main

import "net"

func forceReadBuffer(conn *net.IPConn, size int) error { return conn.SetReadBuffer(size) }
