import { Metadata, status } from '@grpc/grpc-js';
import {
  BadRequestException,
  Controller,
  ForbiddenException,
  Get,
  GoneException,
  Inject,
  Logger,
  NotFoundException,
  Query,
  UseGuards,
  type ExecutionContext,
} from '@nestjs/common';
import { GrpcMethod, GrpcStreamMethod, RpcException, type ClientGrpc } from '@nestjs/microservices';
import * as microservices from '@nestjs/microservices';
import { PinoLogger } from 'nestjs-pino';
import { concatMap, finalize, lastValueFrom, of, tap, type Observable } from 'rxjs';
import { answer } from '../common.js';
import { wholeUpload } from './whole-upload.js';

interface Note {
  text: string | undefined;
}

interface Echo {
  unary(note: Note): Observable<Note>;
  bidi(notes: Observable<Note>): Observable<Note>;
}

const nestLogger = new Logger('Echo');

const guard = {
  canActivate(context: ExecutionContext) {
    nestLogger.log('guarding');
    if (context.getType() === 'rpc' && context.getArgByIndex<Metadata>(1).get('x-banned').length > 0) {
      throw new ForbiddenException('banned');
    }
    return true;
  },
};

const failures = {
  missing() {
    throw new RpcException({ code: status.NOT_FOUND, message: 'no such note' });
  },
  rpcTrailers() {
    const metadata = new Metadata();
    metadata.set('x-owner', 'bob');
    throw new RpcException({ code: status.ABORTED, details: 'locked', metadata });
  },
  rpcText() {
    throw new RpcException('only text');
  },
  rpcWrapped() {
    throw new RpcException(new Error('a private detail'));
  },
  grpcException() {
    throw new (Object(microservices).GrpcPermissionDeniedException)('not yours');
  },
  notFound() {
    throw new NotFoundException('no such page');
  },
  invalid() {
    throw new BadRequestException(['too short', 'no digit']);
  },
  gone() {
    throw new GoneException();
  },
};

@Controller()
@UseGuards(guard)
export class EchoController {
  private readonly downstream: Echo;

  constructor(
    @Inject('DOWNSTREAM') client: ClientGrpc,
    private readonly logger: PinoLogger,
  ) {
    this.downstream = client.getService<Echo>('Echo');
  }

  onModuleInit(): void {
    nestLogger.log('module init');
  }

  @Get()
  route(@Query('text') text: string): Promise<Note> {
    return this.unary({ text });
  }

  @GrpcMethod('Echo')
  unary(note: Note): Promise<Note> {
    this.logger.info('own logger');
    return answer(note, {
      ...failures,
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
    return wholeUpload(notes).pipe(
      tap({ complete: () => nestLogger.log('upload complete') }),
      finalize(() => nestLogger.log('upload over')),
      concatMap((note) => this.unary(note)),
    );
  }
}
