// Prints the stack of an error that the library throws.
const { serverContextInterceptor } = require('grpc-request-context');

try {
  serverContextInterceptor({ trustIncoming: 'yes' });
} catch (error) {
  console.log(error.stack);
}
