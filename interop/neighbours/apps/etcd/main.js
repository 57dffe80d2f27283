import grpc from '@grpc/grpc-js';
import { Etcd3 } from 'etcd3';
import { clientContextInterceptor, getRequestId, serverContextInterceptor } from 'grpc-request-context';
import { serve, untilCancelled } from '../echo.js';
import { logger } from '../logger.js';
import { etcd as recipe } from './client.js';

const hosts = process.env.ETCD_HOSTS;
const etcd = {
  recipe: () => recipe,
  bare: () => new Etcd3({ hosts }),
  propagating: () => new Etcd3({ hosts, grpcOptions: { interceptors: [clientContextInterceptor()] } }),
}[process.env.CLIENT]();

async function read() {
  await etcd.get('price');
  return getRequestId();
}
const settled = (work) => work.catch(() => {}).then(() => logger.info('settled'));

await serve(new grpc.Server({ interceptors: [serverContextInterceptor({ logger })] }), logger, {
  read,
  readLate: () => settled(untilCancelled(logger).then(read)),
  lock: () => settled(etcd.lock(getRequestId()).do(() => untilCancelled(logger))),
});
