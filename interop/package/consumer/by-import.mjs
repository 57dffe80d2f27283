import * as library from 'grpc-request-context';
import * as auth from 'grpc-request-context/auth';
import serve from './serve.cjs';

await serve(library, auth);
