import tracer from 'dd-trace';

tracer.init({ logInjection: false }); // the log recipe writes `dd`
tracer.use('grpc', false);
tracer.use('http2', false); // or each client call gets a second span
new tracer.TracerProvider().register();
