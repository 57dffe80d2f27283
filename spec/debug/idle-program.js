import http from 'node:http';
import { startDebugPage } from 'grpc-request-context/debug';

let served;
const { url } = await startDebugPage({
  authorize(req) {
    served = req.socket;
    visit.socket.unref();
    return new Promise(() => {});
  },
});
const visit = http.get(url, () => console.log('answered'));
process.on('beforeExit', () =>
  console.log(`nothing left to do; the connection is ${served.destroyed ? 'closed' : 'open'}`),
);
