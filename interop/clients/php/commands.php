<?php
// Usage: php commands.php text|binary HOST PORT
[, $protocol, $host, $port] = $argv;

function check(string $step, mixed $got, mixed $want): void
{
    if ($got !== $want) {
        throw new RuntimeException("$step: got " . var_export($got, true));
    }
}

$cache = new Memcached();
$cache->setOption(Memcached::OPT_BINARY_PROTOCOL, $protocol === 'binary');
$cache->setOption(Memcached::OPT_TCP_NODELAY, true);
$cache->addServer($host, (int) $port);

$items = ['list' => [1, 'two'], 'float' => 1.5, 'empty' => '', 'large' => random_bytes(300000)];
check('setMulti', $cache->setMulti($items, 1000), true);
check('getMulti', $cache->getMulti([...array_keys($items), 'absent']), $items);
check('get a miss', $cache->get('absent'), false);
check('code of a miss', $cache->getResultCode(), Memcached::RES_NOTFOUND);

// The extension refuses to append while it compresses.
$cache->setOption(Memcached::OPT_COMPRESSION, false);
check('replace a miss', $cache->replace('word', 'b'), false);
check('add', $cache->add('word', 'b'), true);
check('add again', $cache->add('word', 'x'), false);
check('append', $cache->append('word', 'c'), true);
check('prepend', $cache->prepend('word', 'a'), true);
check('touch', $cache->touch('word', 1000), true);

$item = $cache->get('word', null, Memcached::GET_EXTENDED);
check('get', $item['value'], 'abc');
check('cas', $cache->cas($item['cas'], 'word', 'swapped'), true);
check('cas again', $cache->cas($item['cas'], 'word', 'late'), false);
check('code of a late cas', $cache->getResultCode(), Memcached::RES_DATA_EXISTS);
check('get after cas', $cache->get('word'), 'swapped');
check('delete', $cache->delete('word'), true);
check('delete again', $cache->delete('word'), false);

check('set a counter', $cache->set('counter', 5), true);
check('increment', $cache->increment('counter', 10), 15);
check('decrement', $cache->decrement('counter', 20), 0);
if ($protocol === 'binary') {
    check('increment from a default', $cache->increment('fresh', 1, 42, 1000), 42);
}

$stats = $cache->getStats()["$host:$port"];
check('getVersion', $cache->getVersion(), ["$host:$port" => $stats['version']]);
check('flush', $cache->flush(), true);
check('get after flush', $cache->get('list'), false);
$cache->set('finished', 'php');
