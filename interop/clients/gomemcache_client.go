// Usage: go run gomemcache_client.go HOST PORT
package main

import (
	"bytes"
	"fmt"
	"log"
	"net"
	"os"
	"reflect"
	"sync"
	"time"

	"github.com/bradfitz/gomemcache/memcache"
)

func check(step string, got, want any) {
	if !reflect.DeepEqual(got, want) {
		log.Fatalf("%s: got %.200v", step, got)
	}
}

func must[T any](value T, err error) T {
	if err != nil {
		log.Panic(err)
	}
	return value
}

func item(key, value string) *memcache.Item {
	return &memcache.Item{Key: key, Value: []byte(value)}
}

func oneItem(cache *memcache.Client) {
	large := bytes.Repeat([]byte("\x00\xff\r\n"), 75_000)
	first := &memcache.Item{Key: "key", Value: large, Flags: 1<<32 - 1, Expiration: 1000}
	check("replace a miss", cache.Replace(first), memcache.ErrNotStored)
	check("add", cache.Add(first), nil)
	check("add again", cache.Add(first), memcache.ErrNotStored)
	check("touch", cache.Touch("key", 2000), nil)

	got := must(cache.Get("key"))
	check("value", got.Value, large)
	check("flags", got.Flags, first.Flags)
	got.Value = []byte("swapped")
	check("cas", cache.CompareAndSwap(got), nil)
	check("cas again", cache.CompareAndSwap(got), memcache.ErrCASConflict)
	check("value after cas", must(cache.Get("key")).Value, got.Value)
	check("delete", cache.Delete("key"), nil)
	check("delete again", cache.Delete("key"), memcache.ErrCacheMiss)
}

// Each goroutine takes its own connection, so no increment may be lost between them.
func manyConnections(cache *memcache.Client) {
	const workers, rounds = 8, 100
	check("set a counter", cache.Set(item("counter", "0")), nil)
	var keys []string
	var group sync.WaitGroup
	for worker := 0; worker < workers; worker++ {
		key := fmt.Sprint("worker:", worker)
		keys = append(keys, key)
		group.Add(1)
		go func() {
			defer group.Done()
			check("set", cache.Set(item(key, key)), nil)
			for round := 0; round < rounds; round++ {
				must(cache.Increment("counter", 1))
			}
		}()
	}
	group.Wait()
	check("decrement", must(cache.Decrement("counter", 1)), uint64(workers*rounds-1))

	found := must(cache.GetMulti(append(keys, "absent")))
	check("keys found", len(found), workers)
	for _, key := range keys {
		check(key, string(found[key].Value), key)
	}
}

func main() {
	cache := memcache.New(net.JoinHostPort(os.Args[1], os.Args[2]))
	cache.Timeout = 20 * time.Second
	oneItem(cache)
	manyConnections(cache)
	check("flush", cache.FlushAll(), nil)
	check("touch after flush", cache.Touch("counter", 1), memcache.ErrCacheMiss)
	check("finish", cache.Set(item("finished", "gomemcache")), nil)
}
