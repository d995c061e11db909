"""Keywords in columns' names. They match as whole words, in any case and without accents."""

import re
import unicodedata
from collections.abc import Container, Hashable
from functools import lru_cache

from nclearn_tables.confusables import skeleton

_STROKED_LETTERS = str.maketrans("łøı", "loi")


def _normalised(text: str) -> str:
    """Case-folded and without accents."""
    letters = unicodedata.normalize("NFD", text.casefold().translate(_STROKED_LETTERS))
    return unicodedata.normalize("NFC", re.sub("[\u0300-\u036f]", "", letters))


def word_list(text: str) -> list[str]:
    return _normalised(text).split()


# Where several columns could have a role, the earlier word wins.
USERS = word_list(
    """user customer member reviewer person viewer client uid cust usr patron borrower household
    shopper buyer purchaser consumer visitor listener reader subscriber rater voter cardholder
    learner customers users partner contact contato avaliador kupującego контрагент pseudo kunde
    kunden benutzer nutzer leser mitglied mitglieds käufer entleiher utilisateur lecteur
    adhérent abonné emprunteur usager acheteur membre cliente usuario socio lector comprador
    utente lettore leitor utilizador assinante klant gebruiker lener lid kund bruger bruker
    användare låntagare låner medlem asiakas käyttäjä klient klienta użytkownik użytkownika
    czytelnik czytelnika zákazník uživatel müşteri kullanıcı клиент клиента пользователь
    пользователя покупатель покупателя читатель читателя 用户 客户 顾客 会员 买家 读者 ユーザー
    ユーザ 顧客 会員 利用者 고객 사용자 회원"""
)
ITEMS = word_list(
    """item movie film product book song track artist article anime game business iid isbn asin
    sku stock upc ean gtin prod biblio bib variant lineitem listing video episode album recipe
    items products plu oferty номенклатура restaurant venue beer wine joke app content media
    artikel produkt buch medium medien exemplar produit livre ouvrage notice document morceau
    producto artículo libro película canción produto artigo livro filme faixa prodotto articolo
    brano boek vare vara bok bog tuote towar towaru produktu książka książki zboží ürün товар
    товара артикул книга книги фильм фильма 商品 产品 图书 电影 歌曲 作品 書籍 資料 상품 제품"""
)
# These are users and items in a log, but they are ordinary columns in many a table too.
PERHAPS_USERS = word_list(
    """account profile player steam student card cardnumber loyalty device cookie author ausweis
    konto carte tarjeta tessera cartão pas"""
)
PERHAPS_ITEMS = word_list(
    """course module resource page url post job hotel place show series work material barcode
    candidate kurs cours curso"""
)
# Without a user, the things that were bought together have one of these in common.
BASKETS = word_list(
    """session order invoice basket cart transaction receipt ticket bestellung bestell auftrag
    auftrags rechnung rechnungs beleg bon commande facture panier pedido factura venta ordine
    fattura bestelling ordre tilaus zamówienie zamówienia заказ заказа чек 订单 注文 伝票 주문"""
)
RATINGS = word_list(
    """rating ratings score stars overall rate star vote bewertung sterne note notation étoiles
    valoración puntuación calificación estrellas nota avaliação voto valutazione beoordeling
    waardering sterren betyg vurdering arvosana ocena hodnocení puan оценка рейтинг 评分 評価
    평점"""
)
COUNTS = word_list(
    """plays playcount listens count counts clicks views visits quantity qty purchases bought
    units scrobbles streams downloads loans checkouts playtime played watched listened menge
    anzahl stück quantité qté cantidad unidades quantidade qtd qtde quantità qta pezzi aantal
    antal antall määrä ilość množství adet miktar количество кол 数量 個数 次数 回数 수량
    aufrufe wiedergaben écoutes lectures reproducciones reproduções riproduzioni ascolti freq
    frequency kpl click"""
)
TIMES = word_list(
    """timestamp datetime time date ts dt day week month year hour at when epoch unix utc uts
    zeitstempel zeitpunkt datum zeit tag woche horodatage année jahr año jour heure fecha hora
    día data ora dato tijd tijdstip tid tidpunkt päivä pvm aika czas tarih дата время 时间 日期
    日時 日付 日 일시 일자"""
)
# Dates that are not those of the event.
OTHER_TIMES = word_list(
    """birth dob born release released published publication due return returned ship shipped
    shipping delivered delivery estimated expiry expires signup registered registration joined
    since updated modified end stopped rückgabe fällig liefer retour livraison devolución
    entrega"""
)
TITLES = word_list(
    """title name description desc titel bezeichnung beschreibung titre nom libellé désignation
    título nombre descripción nome descrição titolo descrizione naam omschrijving navn namn nimi
    nazwa tytuł název adı benämning email mail login название наименование 名称 名 タイトル 标题"""
)
SURELY_IDS = word_list("id uuid guid identifier identifiant kennung 编号 番号")
IDS = SURELY_IDS + word_list(
    """key code cod no nr num number nummer numéro numero codice código kod kode koodi tunnus
    uri hash sk ref référence referencia referenz kodu n код номер コード 编码 번호 코드"""
)
# What describes a user, an item or an order, and so is neither an id nor a rating.
ATTRIBUTES = word_list(
    """price cost amount total subtotal revenue sales discount tax fee preis betrag umsatz prix
    montant precio importe preço valor prezzo importo prijs bedrag pris hinta cena цена сумма
    价格 単価 金额 金額 average avg mean age gender sex zip zipcode postcode postal phone city
    country postnr plz state region store shop branch category type class group genre brand
    department aisle status position rank line size length duration height"""
)
_ADDRESS_WORDS = {"e", "email", "mail", "login", "address", "billing"}
_USUAL = {*USERS, *ITEMS, *RATINGS, *COUNTS, "id", "name", "title", "value"}
_STOP_WORDS = word_list("de del du da do di della der des la le el d l of the my 号")
_KNOWN_WORDS = {*USERS, *ITEMS, *PERHAPS_USERS, *PERHAPS_ITEMS, *BASKETS, *RATINGS, *COUNTS, *TIMES}
_KNOWN_WORDS |= {*OTHER_TIMES, *TITLES, *IDS, *ATTRIBUTES}
_KNOWN_WORDS.update(
    word_list("unit row patient subject play frame added created steam review event last first")
)
_SHORTEST_PART = 2  # letters in each half of a compound of two known words
_UNSPACED = "\u3040-\u30ff\u4e00-\u9fff\uac00-\ud7a3"  # scripts that put no spaces between words
_UNSPACED_WORDS = sorted(word for word in _KNOWN_WORDS if word >= "\u3040")
_KNOWN_UNSPACED = re.compile(f"({'|'.join(sorted(_UNSPACED_WORDS, key=len, reverse=True))})")
# These are split off even if the rest of the word is unknown.
_SUFFIXES = word_list("nummer number datum timestamp preis menge bewertung")


def words(name: Hashable) -> tuple[str, ...]:
    """The words of patientID, patient_id, patientid or "Patient id". A position has none."""
    return _words(name) if isinstance(name, str) else ()


@lru_cache(4096)
def _words(name: str) -> tuple[str, ...]:
    spaced = re.sub("(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", skeleton(name))
    found = re.findall(
        rf"[{_UNSPACED}]+|[^\W_{_UNSPACED}]+", _normalised(re.sub("[#№]|[Nn][°º]", " no ", spaced))
    )
    return tuple(
        part for word in found for part in _split_compound(word) if part not in _STOP_WORDS
    )


def _split_compound(word: str) -> tuple[str, ...]:
    """Split a compound such as userid or Kundennummer into its words."""
    if word in _KNOWN_WORDS:
        return (word,)
    if re.match(f"[{_UNSPACED}]", word):
        return tuple(filter(None, _KNOWN_UNSPACED.split(word)))
    for cut in range(_SHORTEST_PART, len(word) - _SHORTEST_PART + 1):
        if word[cut:] in _SUFFIXES or {word[:cut], word[cut:]} <= _KNOWN_WORDS:
            return word[:cut], word[cut:]
    return (word,)


def has_word(name: Hashable, keywords: Container[str]) -> bool:
    return any(word in keywords for word in words(name))


def is_id_name(name: Hashable) -> bool:
    """Whether it names an id, as order_id and id_pedido do, but not "number of items"."""
    name_words = words(name)
    return bool(name_words) and (
        name_words[-1] in IDS or name_words[0] in (*SURELY_IDS, "cod", "codigo", "code")
    )


def identifier_rank(name: Hashable, things: list[str]) -> tuple[int, int, int] | None:
    """How well a name identifies one of these things: lower is better, and None is not at all.

    Its id is best, then the bare word, then its name. Further words count against it, and are
    allowed only beside "id" or "name": billing_customer_id is a customer, and customer_city is not.
    """
    name_words = words(name)
    own = [word for word in name_words if word not in IDS and word not in TITLES]
    has_id, has_title = has_word(name, IDS), has_word(name, TITLES)
    matches = [word for word in own if word in things]
    if not matches or (len(own) > len(matches) and not (has_id or has_title)):
        return None
    if any(has_word(name, other) for other in (ATTRIBUTES, COUNTS, TIMES, RATINGS)):
        return None
    further = len(own) - len(matches)
    return 2 if has_title else int(not has_id), further, min(map(things.index, matches))


def is_email_name(name: Hashable) -> bool:
    """Whether it names an e-mail address or a login."""
    return has_word(name, ("email", "mail", "login")) and set(words(name)) <= _ADDRESS_WORDS


def is_usual_log_name(name: Hashable) -> bool:
    """Whether this is plainly the name of a user's, an item's or a rating's column."""
    name_words = set(words(name))
    return 0 < len(name_words - {"id", "name"}) <= 1 and name_words <= _USUAL
