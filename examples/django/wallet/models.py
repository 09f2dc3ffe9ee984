"""The books."""
from django.db import IntegrityError, models, transaction

SUSPENSE = "SUSPENSE"


class Wallet(models.Model):
    account = models.CharField(max_length=20, unique=True)
    balance = models.DecimalField(max_digits=18, decimal_places=2, default=0)

    class Meta:
        db_table = "wallets"


class Payment(models.Model):
    trans_id = models.CharField(max_length=64, unique=True)
    wallet = models.ForeignKey(Wallet, on_delete=models.PROTECT)
    amount = models.DecimalField(max_digits=14, decimal_places=2)
    paid_at = models.DateTimeField()
    msisdn = models.TextField()
    payer = models.TextField()

    class Meta:
        db_table = "payments"


class Receipt(models.Model):
    """A message to a wallet's owner, which waits for a worker to send it."""

    trans_id = models.CharField(max_length=64, db_index=True)
    text = models.TextField()

    class Meta:
        db_table = "outbox"


def book(payment: Payment) -> None:
    """Credits the payment's wallet, unless its TransID is in the books already."""
    try:
        with transaction.atomic():
            wallet = Wallet.objects.select_for_update().get(pk=payment.wallet_id)
            wallet.balance += payment.amount
            # The wallet is written first. An insert takes a shared lock on the row that its
            # foreign key names, and two transactions that hold one deadlock when they write it.
            wallet.save(update_fields=["balance"])
            payment.save(force_insert=True)
            if wallet.account != SUSPENSE:
                Receipt.objects.create(trans_id=payment.trans_id, text=f"Your wallet has received KES {payment.amount:,.2f}.")
    except IntegrityError:
        # A repeat breaks the unique index, and that has undone its credit.
        if not Payment.objects.filter(trans_id=payment.trans_id).exists():
            raise
