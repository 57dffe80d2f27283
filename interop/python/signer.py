"""Signs gRPC requests as docs/reference/signature-format.md specifies, with PyJWT."""

import base64
import hashlib
import time
import uuid

import jwt


def digest(data):
    return base64.urlsafe_b64encode(hashlib.sha256(data).digest()).rstrip(b"=").decode()


def varint(value):
    return bytes([value]) if value < 0x80 else bytes([value & 0x7F | 0x80]) + varint(value >> 7)


class Signer:
    """Takes serialized requests. Each method gives a call's metadata, and the bytes to send as they are."""

    def __init__(self, key, key_id, audience, algorithm="HS256", stream_field=None, ttl_seconds=5):
        self.key = key
        self.key_id = key_id
        self.audience = audience
        self.algorithm = algorithm
        self.stream_field = stream_field
        self.ttl_seconds = ttl_seconds

    def single(self, method, request):
        return self._metadata(method, jti=str(uuid.uuid4()), sha256=digest(request)), request

    def stream(self, method, bodies):
        jti = str(uuid.uuid4())
        return self._metadata(method, jti=jti), self._messages(jti, bodies)

    def _metadata(self, method, **claims):
        now = time.time()
        claims.update(aud=self.audience, method=method, iat=now, exp=now + self.ttl_seconds)
        headers = {"typ": "grpc-request-signature-v1+jwt", "kid": self.key_id}
        return [("x-request-signature", jwt.encode(claims, self.key, self.algorithm, headers))]

    def _messages(self, jti, bodies):
        seq = 0
        for body in bodies:
            yield body + self._field(jti=jti, seq=seq, sha256=digest(body))
            seq += 1
        yield self._field(jti=jti, seq=seq, end=True)

    def _field(self, **claims):
        token = jwt.encode(claims, self.key, self.algorithm, {"typ": "grpc-message-signature-v1+jwt"}).encode()
        return varint(self.stream_field * 8 + 2) + varint(len(token)) + token
