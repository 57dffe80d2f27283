const serve = require('./serve.cjs');

serve(require('grpc-request-context'), require('grpc-request-context/auth'));
