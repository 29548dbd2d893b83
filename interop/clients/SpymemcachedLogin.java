import java.net.InetSocketAddress;
import java.util.List;
import net.spy.memcached.ConnectionFactoryBuilder;
import net.spy.memcached.ConnectionFactoryBuilder.Protocol;
import net.spy.memcached.MemcachedClient;
import net.spy.memcached.auth.AuthDescriptor;

/** Usage: java SpymemcachedLogin.java USER PASSWORD HOST PORT. It logs in by CRAM-MD5. */
public class SpymemcachedLogin {
    public static void main(String[] args) throws Exception {
        var factory = new ConnectionFactoryBuilder().setProtocol(Protocol.BINARY);
        factory.setAuthDescriptor(AuthDescriptor.typical(args[0], args[1]));
        factory.setOpTimeout(20_000).setAuthWaitTime(20_000);
        var address = new InetSocketAddress(args[2], Integer.parseInt(args[3]));
        var cache = new MemcachedClient(factory.build(), List.of(address));
        try {
            cache.set("name", 0, "Ada").get();
            System.out.println(cache.get("name"));
        } finally {
            cache.shutdown();
        }
    }
}
