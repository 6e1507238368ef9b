"""The words of column names and of dates in German, French, Spanish, Italian, Portuguese, Dutch and Chinese."""

import re
import unicodedata
from functools import lru_cache

# The patterns have no spaces or accents.
_IN_ENGLISH = {
    "order": "auftrag(s(?!tat|tr))?|bestell(ung|ing)?|bestel|commande|pedido|ordine|encomenda|订单|下单",
    "customer": "kunden?|kaufers?|cliente|klant|acheteur|comprador|客户|买家|用户|会员",
    "recipient": "empfangers?|destinataire|destinatario",
    "username": "(be)?nutzername",
    "saledate": "verkauftam|verkaufsdatum|kaufdatum",
    "number": "num+ero?|编号|号",
    "date": "date|datum|fecha|data|日期",
    "time": "uhrzeit|zeit(punkt|stempel)?|heure|hora|ora|tijd|时间",
    "email": "correo(electronico)?|courriel|邮箱",
    "phone": "telefoo?n[oe]?|电话",
    "shipping": "liefer(ungs?)?|versand|livraison|envio|entrega|spedizione|consegna|aflever|verzend|bezorg|收货",
    "billing": "rechnungs?|facturation|facturacion|fatturazione|factuur",
    "payment": "zahlungs?|paiement|pago|pagamento|betaal|支付",
    "address": "address|adres(se)?|anschrift|direccion|indirizzo|endereco|地址",
    "street": "strasse|straat|rue|calle|rua",
    "postcode": "cod(e|igo)postal|plz|cep|邮编",
    "quantity": "menge|anzahl|quantite|cantidad|quantita|quantidade|aantal|数量",
    "status": "statut|状态",
    "state": "etat|estado|stato",
    "event": "ereignis|evenement|evento",
    "of": "de(ll?(?!ivr)|s(?=kauf|empf))?|d[aiou]",
}
_KEPT = "order|id"
"""Words that have a foreign one inside them, or make one with the word after them."""
_WORD = re.compile("|".join([*(f"(?P<{english}>{words})" for english, words in _IN_ENGLISH.items()), _KEPT]))

MONTH_NAMES = (
    "januar janner janvier janv enero ene gennaio gen janeiro januari",
    "februar fevrier fevr fev febrero febbraio fevereiro februari",
    "marz mrz mars marzo marco maart mrt",
    "avril avr abril abr aprile",
    "mai mayo maggio mag maio mei",
    "juni juin junio giugno giu junho",
    "juli juillet juil julio luglio lug julho",
    "aout agosto ago augustus",
    "septembre septiembre settembre set setembro",
    "oktober okt octobre octubre ottobre ott outubro out",
    "novembre noviembre novembro",
    "dezember dez decembre diciembre dic dicembre dezembro",
)


def without_accents(text: str) -> str:
    return "".join(letter for letter in unicodedata.normalize("NFKD", text) if not unicodedata.combining(letter))


@lru_cache(maxsize=4096)
def in_english(folded: str) -> str:
    """A column's folded name, word by word: `fechadelpedido` is `dateoforder`."""
    return _WORD.sub(lambda word: word.lastgroup or word[0], without_accents(folded))
