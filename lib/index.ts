export {
  createContextKey,
  getContext,
  getRequestId,
  onRequestEnd,
  type ContextKey,
} from './context/current.js';
export { addLogFields, logBindings, withLogFields } from './context/log-fields.js';
export type { LogFields, RequestContext } from './context/request-state.js';
export { runDetached, runWithContext, type RunWithContextOptions } from './jobs/run-with-context.js';
export type { JobOptions } from './jobs/job-record.js';
export type { TravellingHeaderOptions } from './context/incoming-headers.js';
export type { RequestIdOptions } from './context/request-id.js';
export { outgoingHeaders } from './context/trace-headers.js';

export type { HeaderRecord, HeaderValue } from './metadata/metadata-rules.js';
export type { MethodSelector } from './rpc/method-selector.js';
export { forwardHeader } from './metadata/forward-header.js';
export { recordError } from './handlers/record-error.js';
export { sendHeaders, setHeader, setTrailer } from './metadata/response-metadata.js';
export { StatusError } from './rpc/status-error.js';

export { defaultLogLevel, type LogLevel } from './observe/access-line.js';
export type { MetricsOptions } from './observe/metrics-options.js';
export type { ObserveOptions } from './observe/observer.js';
export type { Logger } from './observe/logger.js';

export { serverContextInterceptor, type ServerContextOptions } from './server/server-context-interceptor.js';
export { drainServer, type DrainServerOptions } from './server/drain-server.js';
export type { ReturningHandlers } from './handlers/returning-handlers.js';
export { wrapService } from './handlers/wrap-service.js';

export { clientContextInterceptor, type ClientContextOptions } from './client/client-context-interceptor.js';
export { waitForHeaders, waitForStatus } from './client/wait-for.js';

export {
  httpContextMiddleware,
  type HttpContextOptions,
  type HttpMiddleware,
  type ReturningMiddleware,
} from './http/http-context-middleware.js';

export { defineClientInterceptor, defineServerInterceptor } from './hooks/define-interceptor.js';
export type { CallHooks, CallInfo, HookFactory } from './hooks/hooks.js';

export type { LogDestination } from './logs/destination.js';
export { holdLogs, type HoldLogsOptions } from './logs/hold-logs.js';
export { logPayloads, type LogPayloadsOptions } from './logs/log-payloads.js';
export { releaseLogs } from './logs/release-logs.js';
