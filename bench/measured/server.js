import { promisify } from 'node:util';
import grpc from '@grpc/grpc-js';
import { obey } from '../support/child.js';
import { servers } from '../variants/servers.js';
import { meterCommands } from './meter.js';

obey({
  ...meterCommands,
  start: ({ variant, keys }) => servers[variant].start(servers[variant], keys),

  /** grpc-js's own tally of the statuses it sent, which costs no variant anything extra. */
  async statuses() {
    const request = { start_server_id: '0', max_results: '1' };
    const { server } = await promisify(grpc.getChannelzHandlers().GetServers)({ request });
    const { calls_succeeded: ok, calls_failed: failed } = server[0].data;
    return { ok, failed };
  },
});
