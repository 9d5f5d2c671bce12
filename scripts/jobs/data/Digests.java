import java.io.ByteArrayInputStream;
import java.math.BigInteger;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.MessageDigest;
import java.util.ArrayList;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import java.util.zip.Deflater;
import java.util.zip.DeflaterInputStream;
import java.util.zip.InflaterInputStream;

/** The task of ../lib/digests.sh. */
public class Digests {
    static String digest(int n) throws Exception {
        var text = new StringBuilder();
        for (int i = 1; i <= n * 1000; i++) text.append(i).append('\n');
        var plain = new ByteArrayInputStream(text.toString().getBytes());
        try (var expanded = new InflaterInputStream(new DeflaterInputStream(plain, new Deflater(1)))) {
            byte[] hash = MessageDigest.getInstance("SHA-256").digest(expanded.readAllBytes());
            return String.format("%064x", new BigInteger(1, hash));
        }
    }

    public static void main(String[] arguments) throws Exception {
        var pool = Executors.newFixedThreadPool(8);
        var pending = new ArrayList<Future<String>>();
        for (int i = 1; i <= 64; i++) {
            int n = i;
            pending.add(pool.submit(() -> digest(n)));
        }
        pool.shutdown();
        var digests = new ArrayList<String>();
        for (var result : pending) digests.add(result.get());
        Files.write(Path.of(arguments[0]), digests);
        System.in.readAllBytes();
    }
}
