"""The two callbacks, and the rules."""
import hashlib
import json
import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, timedelta, timezone
from decimal import Decimal

from django.db import OperationalError
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.urls import path
from django.views.decorators.http import require_POST

from .models import SUSPENSE, Payment, Wallet, book

SHORT_CODE = "600638"
LEAST, MOST = Decimal("10.00"), Decimal("70000.00")
BLOCKED_MSISDNS = {"254700000999", hashlib.sha256(b"254700000999").hexdigest()}
BLOCKED_NAME = "Blocked"
NAIROBI = timezone(timedelta(hours=3))


@dataclass(frozen=True)
class Message:
    trans_id: str
    amount: Decimal
    time: datetime | None
    short_code: str
    account: str
    msisdn: str
    names: list[str]

    def wallet(self) -> Wallet | None:
        """Finds the customer's wallet that the payer meant."""
        return Wallet.objects.exclude(account=SUSPENSE).filter(account=self.account).first()


def read_time(text: str) -> datetime | None:
    try:
        time = datetime.strptime(text, "%Y%m%d%H%M%S").replace(tzinfo=NAIROBI).astimezone(timezone.utc)
    except (ValueError, OverflowError):
        return None
    return time if len(text) == 14 else None  # strptime lets leading zeros be left out


def read(body: bytes) -> Message | None:
    """Gives nothing for a body that describes no payment."""
    try:
        fields = json.loads(body)
    except (ValueError, RecursionError):
        return None
    if not isinstance(fields, dict):
        return None

    def text(name: str) -> str:
        value = fields.get(name)
        # JSON can hold half of a surrogate pair, which no database will store.
        return value.encode(errors="replace").decode() if isinstance(value, str) else ""

    trans_id, amount = text("TransID").strip(), text("TransAmount")
    if not 0 < len(trans_id) <= 64 or not re.fullmatch(r"[0-9]{1,12}(\.[0-9]{1,2})?", amount) or not Decimal(amount):
        return None
    return Message(
        trans_id=trans_id,
        amount=Decimal(amount),
        time=read_time(text("TransTime")),
        short_code=text("BusinessShortCode"),
        account=text("BillRefNumber").strip().upper(),
        msisdn=text("MSISDN"),
        names=[text("FirstName"), text("MiddleName"), text("LastName")],
    )


def result(code: str | int, description: str, status: int = 200) -> JsonResponse:
    return JsonResponse({"ResultCode": code, "ResultDesc": description}, status=status)


def callback(answer: Callable[[Message], HttpResponse]) -> Callable[[HttpRequest], HttpResponse]:
    @require_POST
    def view(request: HttpRequest) -> HttpResponse:
        if request.content_type != "application/json":
            return HttpResponse(status=415)
        if message := read(request.body):
            return answer(message)
        return result("C2B00016", "A TransID and a positive amount are required", status=400)

    return view


@callback
def validate(message: Message) -> HttpResponse:
    if message.short_code != SHORT_CODE:
        return result("C2B00015", "This is not our short code")
    if message.msisdn in BLOCKED_MSISDNS:
        return result("C2B00011", "This number is blocked")
    try:
        if not message.wallet():
            return result("C2B00012", "No such account")
    except OperationalError:
        # Django's own error report would run the query again, and so miss the deadline.
        return result("C2B00016", "Please try again later")
    if not LEAST <= message.amount <= MOST:
        return result("C2B00013", "The amount is outside our limits")
    if BLOCKED_NAME in message.names:
        return result("C2B00014", "This payer is blocked")
    if not message.time:
        return result("C2B00016", "The time cannot be read")
    return result("0", "Accepted")


@callback
def confirm(message: Message) -> HttpResponse:
    """The money has moved, so no rule applies, and the message may come twice."""
    if message.short_code == SHORT_CODE:
        book(
            Payment(
                trans_id=message.trans_id,
                wallet=message.wallet() or Wallet.objects.get(account=SUSPENSE),
                amount=message.amount,
                paid_at=message.time or datetime.now(timezone.utc),
                msisdn=message.msisdn,
                payer=" ".join(filter(None, message.names)),
            )
        )
    return result(0, "Success")


urlpatterns = [path("validate", validate), path("confirm", confirm)]
