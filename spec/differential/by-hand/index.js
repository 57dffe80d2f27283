// The differences that change a program's course, written by hand on plain grpc-js. To excuse all that follows from
// one of them would hide faults, so the library has to match these instead.
import { streamsRequests } from '../../support/echo.js';
import { ROWS } from '../rows.js';
import * as client from './client.js';
import * as server from './server.js';
import { catching } from './service.js';

export const byHand =
  ({ isWrapped, hasHooks }) =>
  (stage) => {
    const requests = { proxy: new Map(), handler: new Map() };
    /** The Metadata of each status that propagation has caused. */
    const propagated = new Set();
    const inPlaceOfHooks = (...interceptors) => (hasHooks ? interceptors : []);

    /** A retrying interceptor beneath ours hides grpc-js's own call from them. */
    function isHidden(party) {
      const isBeneath = ({ place }) => place === 'after' || (place === 'between' && !hasHooks);
      const { kind, [party]: habits } = stage.program;
      return (
        !streamsRequests(kind) && habits.clientInterceptors?.some((one) => one.retries && isBeneath(one))
      );
    }

    function delaysStart(party) {
      const theirs = stage.program[party].serverInterceptors ?? [];
      return (
        theirs[0]?.place === 'before' &&
        theirs.some((one) => one.place !== 'before' && one.waitsIn === 'start')
      );
    }

    return {
      server: (party) => ({
        context: [
          ...(delaysStart(party) ? [server.startingAtOnce(stage)] : []),
          server.endingOnce(stage),
          server.guarding(stage, requests[party]),
        ],
        hooks: inPlaceOfHooks(server.keepingOrder, server.endingOnce(stage)),
      }),
      client: (party) => ({
        context: [client.propagating(stage, requests[party], propagated), client.endingOnce(stage)],
        hooks: inPlaceOfHooks(client.endingOnce(stage)),
        last: isHidden(party) ? [] : [client.exposing(stage)],
      }),
      wrap: isWrapped ? (service, party) => catching(stage, service, requests[party]) : undefined,
      survives(error) {
        const isEcho = propagated.has(error?.metadata);
        if (isEcho) stage.use(ROWS.unheard);
        return isEcho;
      },
    };
  };
