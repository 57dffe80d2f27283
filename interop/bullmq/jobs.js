import { outgoingHeaders, runWithContext } from '../../dist/index.js';

/** In a handler: the job takes the request's ID and trace with it. */
export function enqueue(queue, name, data, options) {
  return queue.add(name, { ...data, headers: outgoingHeaders() }, options);
}

/** For `new Worker(name, inContext(logger, work))`. BullMQ still gets the result or the error. */
export function inContext(logger, work) {
  return (job) => runWithContext({ headers: job.data.headers, name: job.name, logger }, () => work(job));
}
