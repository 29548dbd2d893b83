# frozen_string_literal: true

# Usage: ruby dalli_client.rb HOST PORT
require 'dalli'

def check(step, got, want)
  abort "#{step}: got #{got.inspect[0, 200]}" unless got == want
end

endpoint = ARGV.join(':')
cache = Dalli::Client.new(endpoint, socket_timeout: 20)

items = { 'hash' => { list: [1, 2] }, 'ключ' => 'text', 'large' => Random.new(1).bytes(300_000) }
items.each { |key, value| cache.set(key, value, 1000) }
items.each { |key, value| check "get #{key}", cache.get(key), value }
check 'get_multi', cache.get_multi('hash', 'large', 'absent'), items.slice('hash', 'large')
check 'fetch a miss', cache.fetch('lazy') { 'computed' }, 'computed'
check 'fetch a hit', cache.fetch('lazy') { 'again' }, 'computed'

cache.replace('word', 'x')
check 'get after replacing a miss', cache.get('word'), nil
token = cache.add('word', 'b', 0, raw: true)
check 'add returns the CAS', cache.get_cas('word'), ['b', token]
check 'add again', cache.add('word', 'x'), false
cache.append('word', 'c')
cache.prepend('word', 'a')
check 'touch', cache.touch('word', 1000), true
check 'gat', cache.gat('word', 2000), 'abc'
check 'late set_cas', cache.set_cas('word', 'late', token), false
cache.cas('word', &:upcase)
check 'get after cas', cache.get('word'), 'ABC'

check 'incr a miss', cache.incr('counter'), nil
check 'incr from a default', cache.incr('counter', 1, 0, 10), 10
check 'incr', cache.incr('counter', 2**40), 2**40 + 10
check 'decr', cache.decr('counter', 2**41), 0

# Inside `multi`, writes use the quiet opcodes.
cache.multi do
  cache.set('quiet', 1)
  cache.delete('word')
end
check 'get after multi', cache.get_multi('quiet', 'word'), { 'quiet' => 1 }

check 'version', cache.version[endpoint], cache.stats[endpoint]['version']
cache.flush
check 'get after flush', cache.get('hash'), nil
cache.set('finished', 'dalli', 0, raw: true)
