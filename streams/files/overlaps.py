"""One order id in several places: the same order in two exports, or two stores' orders with the same number."""

import polars as pl

from schemas.events import MAX_ID_LENGTH
from schemas.times import DAY
from streams.files.lives import CHANGING
from streams.files.row_statuses import roles
from streams.files.table import Table, quote

_PROGRESS = {"waiting": 1, "placed": 2, "shipped": 4}
"""How far an order has come, by its role. An order that is withdrawn or done otherwise is at 3."""


def split_reused_ids(table: Table, rows: pl.DataFrame) -> pl.DataFrame:
    """Within one table, rows with one id but another consumer and another time are another order."""
    if "consumer_id" not in rows.columns or "updated_at" in rows.columns:
        return rows
    dated = rows.select("order_id", "consumer_id", "time").drop_nulls()
    keys = pl.col("order_id", "consumer_id")
    runs = dated.filter(pl.any_horizontal(keys.ne_missing(keys.shift())))  # grouping every row would be slow
    spread = runs.filter(pl.col("order_id").hash().is_duplicated()).group_by("order_id").n_unique()
    doubtful_ids = spread.filter(pl.col("consumer_id") > 1, pl.col("time") > 1)["order_id"]
    if doubtful_ids.is_empty():
        return rows
    order, is_change = pl.col("order_id"), pl.lit(roles(table, rows["status"]).is_in(CHANGING))
    buyer = pl.when(order.is_in(doubtful_ids.implode()) & ~is_change & pl.col("time").is_not_null()).then("consumer_id")
    first_row = pl.when(pl.col("buyer").is_not_null()).then(pl.col("row").min().over("order_id", "buyer"))
    numbered = rows.select(order, buyer=buyer, row=pl.int_range(pl.len())).with_columns(first=first_row)
    number = numbered.select(pl.col("first").forward_fill().rank("dense").over("order_id")).to_series()
    if (reused := (number > 1).fill_null(False)).any():
        example = quote(rows["order_id"].filter(reused)[0])
        table.note(
            f"some ids, such as {example}, come again with another consumer and time, and are read as other orders."
        )
    return rows.with_columns(pl.when(reused).then(_numbered(order, pl.lit(number))).otherwise(order).alias("order_id"))


def _numbered(order: pl.Expr, mark: pl.Expr) -> pl.Expr:
    return pl.format("{} ({})", order.str.head(MAX_ID_LENGTH - 20), mark)


def reconcile(tables: list[Table], frames: list[pl.DataFrame]) -> list[pl.DataFrame]:
    """Each table's orders, with new ids for those that only share a number with an order of an earlier table."""
    if len(frames) < 2:
        return frames
    known: list[pl.DataFrame] = []
    renamed = []
    for number, (table, frame) in enumerate(zip(tables, frames, strict=True), 1):
        heads = _heads(table, frame).with_columns(new_id="order_id")
        pairs = heads.join(pl.concat(known), on="order_id", maintain_order="left_right") if known else heads.clear()
        if len(pairs):
            new_ids = _new_ids(table, pairs, f"file {number}")
            heads = heads.with_columns(new_id=pl.col("order_id").replace(*new_ids))
            frame = frame.with_columns(pl.col("order_id").replace(*new_ids))
        known.append(heads)
        renamed.append(frame)
    return _placed_at_checkout(_with_latest_statuses(renamed))


def _heads(table: Table, frame: pl.DataFrame) -> pl.DataFrame:
    """What tells each order from another of its id."""
    nothing = pl.lit(None, pl.String)
    skus = (
        pl.col("lines").list.eval(pl.element().struct.field("sku")).list.min() if "lines" in frame.columns else nothing
    )
    return frame.unique("order_id", keep="first", maintain_order=True).select(
        "order_id",
        "time",
        consumer="consumer_id" if "consumer_id" in frame.columns else nothing,
        address="address_id" if "address_id" in frame.columns else nothing,
        sku=skus,
        is_change=pl.col("role").is_in(CHANGING),
        read_from=pl.lit(str(table.key_columns.get("consumer", [])[:1])),
    )


def _new_ids(table: Table, pairs: pl.DataFrame, mark: str) -> tuple[pl.Series, pl.Series]:
    """`pairs` sets each of the table's orders beside every earlier order of its id, whose columns end in `_right`."""

    def differs(name: str) -> pl.Expr:
        return (pl.col(name) != pl.col(f"{name}_right")).fill_null(False)

    # Two kinds of export may name one buyer in two ways, and a later export may have a corrected address.
    is_date = (pl.col("time") % DAY == 0) & ~differs("read_from")
    other_buyer = differs("consumer") & (differs("time") | differs("sku") | differs("address") | is_date)
    other_day = ((pl.col("time") - pl.col("time_right")).abs() > DAY) & differs("sku")
    is_change = pl.col("is_change") | pl.col("is_change_right")
    is_other = (other_buyer | other_day) & (~is_change | (differs("consumer") & differs("sku")))
    # If most shared ids are other orders, this is another store, and so the rest are too.
    is_other |= (is_other.mean() > 0.5) & differs("time")
    # A later export may have a few changed e-mail addresses, but not mostly changed ones.
    is_changed = differs("consumer") & ~differs("read_from") & ~is_change
    is_other |= is_changed & (is_changed.sum() > pl.max_horizontal(1, pl.len() / 2))
    same = pl.col("new_id_right").filter(~pl.col("is_other")).first()
    ids = pairs.with_columns(is_other=is_other).group_by("order_id", maintain_order=True).agg(same=same)
    if others := ids["same"].null_count():
        example = quote(ids.filter(pl.col("same").is_null())["order_id"][0])
        table.note(
            f'{others:,} ids, such as {example}, are those of other orders in another file, and get "({mark})" added.'
        )
    if others < len(ids):
        table.note(f"{len(ids) - others:,} of its orders are also in another file, and count once.")
    return ids["order_id"], ids.select(
        pl.col("same").fill_null(_numbered(pl.col("order_id"), pl.lit(mark)))
    ).to_series()


def _with_latest_statuses(frames: list[pl.DataFrame]) -> list[pl.DataFrame]:
    """Give the undated copies of an order the status that has come furthest, since that export is the later one."""
    is_copy = pl.col("updated_at").is_null() & (pl.col("role") != "updated") & pl.col("order_id").is_unique()
    progress = pl.col("role").replace_strict(_PROGRESS, default=3)
    copies = pl.concat(frame.filter(is_copy).select("order_id", "time", "status", "role") for frame in frames)
    copies = copies.filter(pl.col("order_id").is_duplicated()).drop_nulls("status")
    if copies.is_empty():
        return frames
    latest = copies.sort(progress, maintain_order=True).unique(["order_id", "time"], keep="last")
    taken = [pl.coalesce(pl.when(is_copy).then(f"{name}_right"), name).alias(name) for name in ("status", "role")]
    return [
        frame.join(latest, on=["order_id", "time"], how="left", maintain_order="left")
        .with_columns(taken)
        .select(frame.columns)
        for frame in frames
    ]


def _placed_at_checkout(frames: list[pl.DataFrame]) -> list[pl.DataFrame]:
    """In overlapping exports, a ready order's first `updated_at` is a modification, and not when it became ready."""
    rows = pl.concat(
        frame.select("order_id", "updated_at", "role", alone=pl.col("order_id").is_unique()) for frame in frames
    )
    rows = rows.filter(pl.col("order_id").is_duplicated()).sort("updated_at", maintain_order=True)
    firsts = rows.filter(pl.col("alone").all().over("order_id")).unique("order_id", keep="first").filter(role="placed")
    is_first = pl.struct("order_id", "updated_at").is_in(
        firsts.select(pl.struct("order_id", "updated_at")).to_series().implode()
    )
    return [
        frame.with_columns(pl.when(~is_first | (pl.col("role") != "placed")).then("updated_at")) for frame in frames
    ]
