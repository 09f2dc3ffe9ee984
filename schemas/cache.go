package schemas

import "sync"

// cache compiles each schema once, when it is first used.
type cache[S any] struct {
	compile func(name string) (S, error)
	byName  sync.Map // name → func() (S, error)
}

func (c *cache[S]) get(name string) (S, error) {
	once, ok := c.byName.Load(name)
	if !ok {
		once, _ = c.byName.LoadOrStore(name, sync.OnceValues(func() (S, error) { return c.compile(name) }))
	}
	return once.(func() (S, error))()
}
