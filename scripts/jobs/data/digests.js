// The task of ../lib/digests.sh.
const crypto = require("crypto");
const fs = require("fs");
const zlib = require("zlib");
const {once} = require("events");
const {promisify} = require("util");
const {Worker, isMainThread, parentPort, workerData} = require("worker_threads");

const range = (first, length) => Array.from({length}, (_, i) => first + i);

async function digest(n) {
    const packed = await promisify(zlib.deflate)(range(1, n * 1000).join("\n") + "\n", {level: 1});
    return crypto.createHash("sha256").update(await promisify(zlib.inflate)(packed)).digest("hex");
}

if (isMainThread) {
    const workers = [1, 17, 33, 49].map(first => new Worker(__filename, {workerData: first}));
    Promise.all(workers.map(worker => once(worker, "message"))).then(digests => {
        fs.writeFileSync(process.argv[2], digests.flat(2).join("\n") + "\n");
        process.stdin.resume();
    });
} else {
    Promise.all(range(workerData, 16).map(digest)).then(digests => parentPort.postMessage(digests));
}
