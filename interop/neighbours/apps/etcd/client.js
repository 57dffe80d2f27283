import { Etcd3 } from 'etcd3';
import { clientContextInterceptor } from 'grpc-request-context';
import { logger } from '../logger.js';

const interceptors = [
  clientContextInterceptor({ logger, propagateDeadline: false, propagateCancellation: false }),
];
export const etcd = new Etcd3({ hosts: process.env.ETCD_HOSTS, grpcOptions: { interceptors } });
