"""What stands before the service's routes: the token, the limit on uploads, and the limit on load."""

import asyncio
import secrets
from contextlib import suppress
from dataclasses import dataclass

from fastapi import HTTPException
from starlette.datastructures import Headers
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

_STALL_S = 60
_RETRY_AFTER_S = 2


@dataclass
class Gatekeeper:
    app: ASGIApp
    token: str | None
    max_bytes: int
    max_requests: int
    active: int = 0

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http" or not scope["path"].startswith("/v1/"):
            await self.app(scope, receive, send)
            return
        headers = Headers(scope=scope)
        limited = self._limited(receive)
        uploads = 1 if scope["method"] == "POST" else 0
        refusal = self._refusal(headers, is_upload=bool(uploads))
        if refusal is None:
            self.active += uploads
            try:
                await self.app(scope, limited, send)
            finally:
                self.active -= uploads
            return
        if refusal.status_code != 413 and "expect" not in headers:
            with suppress(HTTPException):  # A client that is still sending would see a reset, not the answer.
                while (await limited()).get("more_body"):
                    pass
        await JSONResponse({"error": refusal.detail}, refusal.status_code, refusal.headers)(scope, receive, send)

    def _refusal(self, headers: Headers, *, is_upload: bool) -> HTTPException | None:
        given = headers.get("authorization", "").encode("latin-1")
        if self.token and not secrets.compare_digest(given, f"Bearer {self.token}".encode()):
            return HTTPException(401, "Send the token as: Authorization: Bearer TOKEN", {"WWW-Authenticate": "Bearer"})
        if int(headers.get("content-length", 0)) > self.max_bytes:
            return self._too_large()
        if is_upload and self.active >= self.max_requests:
            return HTTPException(503, "The service is busy. Try again shortly.", {"Retry-After": str(_RETRY_AFTER_S)})
        return None

    def _too_large(self) -> HTTPException:
        return HTTPException(
            413,
            f"The upload is over the limit of {self.max_bytes / 1e6:g} MB. Send one channel, or raise --max-upload-mb.",
        )

    def _limited(self, receive: Receive) -> Receive:
        """Wrap `receive`, so that an upload that stalls or outgrows its stated size is stopped."""
        received = 0

        async def limited() -> Message:
            nonlocal received
            try:
                message = await asyncio.wait_for(receive(), _STALL_S)
            except TimeoutError:
                raise HTTPException(408, "The upload stalled. Send it again.") from None
            received += len(message.get("body", b""))
            if received > self.max_bytes:
                raise self._too_large()
            return message

        return limited
