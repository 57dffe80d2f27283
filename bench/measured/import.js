// Times one import. grpc-js is loaded first, since a service pays for that whatever it adds.
import '@grpc/grpc-js';

const start = performance.now();
const module = await import(process.argv[2]);
const ms = performance.now() - start;
console.log(JSON.stringify({ ms, exported: Object.keys(module) }));
