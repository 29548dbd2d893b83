import java.net.InetSocketAddress;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Random;
import net.spy.memcached.CASResponse;
import net.spy.memcached.CASValue;
import net.spy.memcached.ConnectionFactoryBuilder;
import net.spy.memcached.ConnectionFactoryBuilder.Protocol;
import net.spy.memcached.MemcachedClient;

/** Usage: java SpymemcachedClient.java text|binary HOST PORT */
public class SpymemcachedClient {
    public static void main(String[] args) throws Exception {
        var protocol = Protocol.valueOf(args[0].toUpperCase(java.util.Locale.ROOT));
        var address = new InetSocketAddress(args[1], Integer.parseInt(args[2]));
        var factory = new ConnectionFactoryBuilder().setProtocol(protocol).setOpTimeout(20_000);
        // Merges queued operations into multi-gets and quiet sets.
        factory.setShouldOptimize(true);
        var cache = new MemcachedClient(factory.build(), List.of(address));
        try {
            manyItems(cache);
            oneItem(cache);
            counters(cache);
            String version = cache.getVersions().get(address);
            check("version", cache.getStats().get(address).get("version"), version);
            check("flush", cache.flush().get(), true);
            check("get after flush", cache.get("large"), null);
            cache.set("finished", 0, "spymemcached").get();
        } finally {
            cache.shutdown();
        }
    }

    static void manyItems(MemcachedClient cache) throws Exception {
        byte[] large = new byte[300_000];
        new Random(1).nextBytes(large);
        check("set large", cache.set("large", 1000, large).get(), true);
        check("get large", cache.get("large"), large);

        Map<String, Object> items = new HashMap<>();
        for (long n = 0; n < 500; n++) {
            items.put("key:" + n, n % 2 == 0 ? n : List.of("item", n));
        }
        items.forEach((key, value) -> cache.set(key, 0, value));
        check("getBulk", cache.getBulk(items.keySet()), items);
    }

    static void oneItem(MemcachedClient cache) throws Exception {
        check("replace a miss", cache.replace("word", 0, "x").get(), false);
        check("add", cache.add("word", 0, "b").get(), true);
        check("add again", cache.add("word", 0, "x").get(), false);
        check("append", cache.append("word", "c").get(), true);
        check("prepend", cache.prepend("word", "a").get(), true);
        check("touch", cache.touch("word", 1000).get(), true);

        CASValue<Object> item = cache.gets("word");
        check("gets", item.getValue(), "abc");
        check("cas", cache.cas("word", item.getCas(), "swapped"), CASResponse.OK);
        check("cas again", cache.cas("word", item.getCas(), "late"), CASResponse.EXISTS);
        check("get after cas", cache.get("word"), "swapped");
        check("delete", cache.delete("word").get(), true);
        check("cas a miss", cache.cas("word", item.getCas(), "late"), CASResponse.NOT_FOUND);
    }

    static void counters(MemcachedClient cache) {
        check("incr a miss", cache.incr("counter", 1), -1L);
        check("incr from a default", cache.incr("counter", 1, 10), 10L);
        check("incr", cache.incr("counter", 5), 15L);
        check("decr", cache.decr("counter", 20), 0L);
    }

    static void check(String step, Object got, Object want) {
        if (!Objects.deepEquals(got, want)) {
            throw new AssertionError(step + ": got " + got);
        }
    }
}
