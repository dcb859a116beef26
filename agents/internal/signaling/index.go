package signaling

import (
	"hash/maphash"
	"iter"
)

var hashSeed = maphash.MakeSeed()

// An index finds state by a key that the state knows. A map would hold a second
// copy of each key, which for a flow is over 100 bytes; this holds its hash.
type index[K comparable, V interface {
	comparable
	key() K
}] struct {
	byHash map[uint64]V
	// collided has those whose hash was taken.
	collided map[K]V
}

// get returns the zero V if nothing has the key.
func (x *index[K, V]) get(key K) V {
	if v, ok := x.byHash[maphash.Comparable(hashSeed, key)]; ok && v.key() == key {
		return v
	}
	return x.collided[key]
}

// add takes state whose key is new, and stays the same until remove.
func (x *index[K, V]) add(v V) {
	if x.byHash == nil {
		x.byHash, x.collided = make(map[uint64]V), make(map[K]V)
	}
	hash := maphash.Comparable(hashSeed, v.key())
	if _, taken := x.byHash[hash]; taken {
		x.collided[v.key()] = v
	} else {
		x.byHash[hash] = v
	}
}

func (x *index[K, V]) remove(v V) {
	if hash := maphash.Comparable(hashSeed, v.key()); x.byHash[hash] == v {
		delete(x.byHash, hash)
	} else {
		delete(x.collided, v.key())
	}
}

func (x *index[K, V]) len() int { return len(x.byHash) + len(x.collided) }

// all has no fixed order.
func (x *index[K, V]) all() iter.Seq[V] {
	return func(yield func(V) bool) {
		for _, v := range x.byHash {
			if !yield(v) {
				return
			}
		}
		for _, v := range x.collided {
			if !yield(v) {
				return
			}
		}
	}
}
