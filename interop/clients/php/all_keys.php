<?php
// Prints every key as JSON. Usage: php all_keys.php HOST PORT
[, $host, $port] = $argv;

$cache = new Memcached();
$cache->addServer($host, (int) $port);
$keys = $cache->getAllKeys();
if ($keys === false) {
    throw new RuntimeException($cache->getResultMessage());
}
echo json_encode($keys);
