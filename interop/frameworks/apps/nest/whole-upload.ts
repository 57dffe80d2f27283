import { getContext } from 'grpc-request-context';
import { concat, defer, EMPTY, fromEvent, takeUntil, type Observable } from 'rxjs';

/** Fails, instead of completing or waiting, when the call has ended before the upload did. */
export function wholeUpload<T>(requests: Observable<T>): Observable<T> {
  const signal = getContext()?.signal;
  if (signal === undefined) return requests;
  const check = defer(() => {
    signal.throwIfAborted();
    return EMPTY;
  });
  return concat(check, requests.pipe(takeUntil(fromEvent(signal, 'abort'))), check);
}
