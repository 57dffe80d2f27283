import { isRecord } from '../support/options.js';
import { quote, warnOnce } from '../support/warnings.js';
import { readDescriptors } from './descriptors.js';
import { marksByName, marksByType, NO_MARKS, type Marks } from './marks.js';

export interface MethodMarks {
  readonly request: Marks;
  readonly response: Marks;
}

/** What proto-loader adds to a method's definition. All the methods of one load share one list of files. */
interface LoadedMethod {
  readonly path: string;
  readonly requestType: { readonly type: object; readonly fileDescriptorProtos: readonly Uint8Array[] };
}

const INSTEAD = 'or else name the secret fields in "redact"';

/** Reads `logPayloads`' option `services`, and gives the marks of a method's messages by its path. */
export function compileServiceMarks(services: readonly unknown[] | undefined): (path: string) => MethodMarks {
  if (services === undefined) return () => ({ request: NO_MARKS, response: NO_MARKS });
  const methods = services.flatMap(methodsOf);
  const loads = [...new Set(methods.map(({ requestType }) => requestType.fileDescriptorProtos))].map(
    readDescriptors,
  );
  const types = loads.flatMap(({ messages }) => messages);
  if (!types.some(({ fields }) => fields.some(({ isMarked }) => isMarked))) {
    warnOnce(
      'GRPC_CONTEXT_NOTHING_MARKED',
      'logPayloads found no field with [debug_redact = true] in "services". If the .proto files have any, ' +
        `load those files, and not a copy that has lost its options, ${INSTEAD}`,
    );
  }

  const byName = marksByName(types);
  const untyped = { request: byName, response: byName };
  const known = new Map(methods.map(({ path }) => [path, untyped]));
  const seen = new Set<string>();
  for (const load of loads) {
    const marksOf = marksByType(load.messages, byName);
    for (const { path, request, response } of load.methods.filter(({ path }) => known.has(path))) {
      // Two loads may disagree about a method.
      known.set(path, seen.has(path) ? untyped : { request: marksOf(request), response: marksOf(response) });
      seen.add(path);
    }
  }

  return (path) => {
    if (!known.has(path)) {
      warnOnce(
        'GRPC_CONTEXT_METHOD_NOT_IN_SERVICES',
        `logPayloads cannot see which fields of ${quote(path)} have [debug_redact = true], and may log them. ` +
          'Add its service to "services", or leave it out with "methods"',
      );
    }
    return known.get(path) ?? untyped;
  };
}

function methodsOf(service: unknown, index: number): LoadedMethod[] {
  const refuse = (problem: string): never => {
    throw new TypeError(`logPayloads: option "services": entry ${index} ${problem}`);
  };
  if (!isRecord(service)) return refuse('must be a service definition, such as Orders.service');
  const methods = Object.values(service);
  if (methods.length === 0 || !methods.every(isLoaded)) {
    return refuse(
      'has no type information, as with generated static code, so its [debug_redact = true] fields cannot ' +
        `be seen. Load the .proto file with @grpc/proto-loader and pass that service definition, ${INSTEAD}`,
    );
  }
  // The protobufjs release that began to keep `debug_redact` in descriptors also gave them `visibility`.
  if (!methods.every(({ requestType }) => 'visibility' in requestType.type)) {
    return refuse(
      'was loaded with a protobufjs that drops [debug_redact = true]. ' +
        `Update protobufjs to 7.5.3 or later, ${INSTEAD}`,
    );
  }
  return methods;
}

function isLoaded(method: unknown): method is LoadedMethod {
  if (!isRecord(method) || typeof method.path !== 'string' || !isRecord(method.requestType)) return false;
  const { type, fileDescriptorProtos: files } = method.requestType;
  return isRecord(type) && Array.isArray(files) && files.length > 0 && files.every(ArrayBuffer.isView);
}
