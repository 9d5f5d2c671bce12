"""The task of ../lib/digests.sh."""
import hashlib
import sqlite3
import sys
import zlib
from concurrent.futures import ThreadPoolExecutor

database = sqlite3.connect(":memory:", check_same_thread=False, isolation_level=None, cached_statements=0)
database.execute("CREATE TABLE digests (n, digest)")


def digest(n):
    text = "".join(f"{i}\n" for i in range(1, n * 1000 + 1)).encode()
    value = hashlib.sha256(zlib.decompress(zlib.compress(text, 1))).hexdigest()
    database.execute("INSERT INTO digests VALUES (?, ?)", (n, value))


with ThreadPoolExecutor(8) as pool:
    list(pool.map(digest, range(1, 65)))
with open(sys.argv[1], "w", encoding="ascii") as out:
    out.writelines(f"{value}\n" for (value,) in database.execute("SELECT digest FROM digests ORDER BY n"))
sys.stdin.read()
