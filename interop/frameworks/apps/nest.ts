import 'reflect-metadata';
import { status } from '@grpc/grpc-js';
import { Controller, Inject, Module, UseGuards } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import {
  ClientsModule,
  GrpcMethod,
  GrpcStreamMethod,
  RpcException,
  Transport,
  type ClientGrpc,
  type MicroserviceOptions,
} from '@nestjs/microservices';
import { clientContextInterceptor, serverContextInterceptor } from 'grpc-request-context';
import { serverAuthInterceptor } from 'grpc-request-context/auth';
import { concatMap, lastValueFrom, of, type Observable } from 'rxjs';
import { address, answer, downstreamAddress, logger, protoPath, ready, verify } from './common.js';

interface Note {
  text: string | undefined;
}

interface Echo {
  unary(note: Note): Observable<Note>;
  bidi(notes: Observable<Note>): Observable<Note>;
}

const loggingGuard = {
  canActivate() {
    logger.info('guarding');
    return true;
  },
};

@Controller()
@UseGuards(loggingGuard)
class EchoController {
  private readonly downstream: Echo;

  constructor(@Inject('DOWNSTREAM') client: ClientGrpc) {
    this.downstream = client.getService<Echo>('Echo');
  }

  @GrpcMethod('Echo')
  unary(note: Note): Promise<Note> {
    return answer(note, {
      missing() {
        throw new RpcException({ code: status.NOT_FOUND, message: 'no such note' });
      },
      unary: (next: Note) => lastValueFrom(this.downstream.unary(next)),
      bidi: (next: Note) => lastValueFrom(this.downstream.bidi(of(next))),
    });
  }

  @GrpcMethod('Echo')
  serverStream(note: Note): Observable<Note> {
    return this.bidi(of(note));
  }

  @GrpcStreamMethod('Echo')
  clientStream(notes: Observable<Note>): Promise<Note> {
    return lastValueFrom(this.bidi(notes));
  }

  @GrpcStreamMethod('Echo')
  bidi(notes: Observable<Note>): Observable<Note> {
    return notes.pipe(concatMap((note) => this.unary(note)));
  }
}

const clients = ClientsModule.register([
  {
    name: 'DOWNSTREAM',
    transport: Transport.GRPC,
    options: {
      url: downstreamAddress,
      package: 'echo',
      protoPath,
      channelOptions: { interceptors: [clientContextInterceptor({ logger })] },
    },
  },
]);

@Module({ imports: [clients], controllers: [EchoController] })
class AppModule {}

const app = await NestFactory.createMicroservice<MicroserviceOptions>(AppModule, {
  transport: Transport.GRPC,
  options: {
    url: address,
    package: 'echo',
    protoPath,
    channelOptions: {
      interceptors: [serverContextInterceptor({ logger }), serverAuthInterceptor({ verify })],
    },
  },
});
await app.listen();
ready();
