"""Version 2 of the snapshot: every kind of record, its class, and the names of its fields.

The names are the format, and never change. To rename an attribute, write `stored=attribute` here.
A new field needs a value in `DEFAULTS`. For any other change, raise the version and migrate.
"""

_NAN = b"\0\0\0\0\0\0\xf8\x7f"
_UNKNOWN_SPANS = {"type": "array", "dtype": "<f8", "shape": [5, 2, 2], "data": 20 * _NAN}

DEFAULTS: dict[str, dict[str, object]] = {
    "cusums": {"peaks": 0},
    "cycle": {"usual": _UNKNOWN_SPANS},
    "event": {"is_repeat": False},
    "kept_state": {"furthest": float("inf"), "levels": {"type": "map", "items": []}},
    "same_hours": {"day_to_day": 0.5},
}
"""By record, the fields that a snapshot may lack."""

RECORDS: dict[str, tuple[str, str]] = {
    "layers": ("layers.Layers", "change has_modes modes rhythm"),
    "standing_change": ("standing.StandingChange", "ended_today lead onsets sources told"),
    "modes": (
        "modes.Modes",
        "alarms calibrations enough learn learned learning overflowed settings",
    ),
    "calibration": ("calibration.Calibration", "buffer engine late repeats"),
    "calibration_buffer": ("buffer.CalibrationBuffer", "count held numbers rows slot traits"),
    "settings": (
        "settings.Settings",
        "bet channels context cycle_frames false_alarm_every follow hours_are_watched method "
        "pace rule significance timezone tolerance window",
    ),
    "event": (
        "event.Event",
        "cause channels directions evidence frame is_repeat kind lasted onset pattern present "
        "size usual usually",
    ),
    "neighbours": ("conformal.neighbours.Neighbours", "terms"),
    "ranker": ("conformal.pvalues.Ranker", "at_least"),
    "scaler": ("conformal.scaling.Scaler", "centre constant scale seen"),
    "frame_engine": (
        "frames.engine.FrameEngine",
        "decision drift excused following gaps names next_frame recent repeats report scaler "
        "scorer span span_before states stuck until_review warnings",
    ),
    "context": ("frames.context.Context", "highs lows offsets reach slopes weights"),
    "cusums": ("frames.cusum.Cusums", "beta_view gains peaks recent rows sums thresholds views"),
    "decision": (
        "frames.decision.Decision",
        "age alarmed cusums cycle margins nats off_delay quiet ranker release views",
    ),
    "finding": ("frames.explain.Finding", "channel direction plain present size usual"),
    "following": (
        "frames.following.Following",
        "counts days first_means first_power forgiven means origin sums tops",
    ),
    "known_state": ("frames.known_states.KnownState", "frames high low most_frames"),
    "release": ("frames.clearing.Release", "counts needed returns totals views"),
    "report": ("frames.report.Report", "event latest pause skipped told"),
    "scorer": (
        "frames.scores.Scorer",
        "context explaining lags mixing neighbours offsets owners shift steady surprise_units "
        "watched weights",
    ),
    "settling": ("frames.settling.Settling", "earned follower limits paces tops views"),
    "repeats": (
        "frames.stuck.Repeats",
        "changes last limit longest recovery run stops suspect today",
    ),
    "views": (
        "frames.views.Views",
        "allowances before bet_kinds centres columns cycles dwelt gates memories plain settling",
    ),
    "days": ("rhythm.days.Days", "clock"),
    "rhythm": (
        "rhythm.layer.Rhythm",
        "clock cycles extremes hours is_context kept learning reference same_hours settings "
        "steps unsettled_days",
    ),
    "clock": (
        "rhythm.clock.Clock",
        "before_gap day day_end frames_today gap_limit longest_gaps now pace skew skewed_since "
        "span_today timezone",
    ),
    "cycle": (
        "rhythm.cycles.Cycle",
        "born channel counts held is_whole kept known_at lengths levels limits longest margin "
        "onsets pace patience since since_frame standing state sums threshold unusual usual",
    ),
    "extremes": (
        "rhythm.extremes.Extremes",
        "bounds days kept latest ranks reach standing today week weeks width",
    ),
    "hours": (
        "rhythm.hours.Hours",
        "covered first_frames in_alarm last last_second open row samples stats usual_coverage",
    ),
    "kept_state": (
        "rhythm.kept.KeptState",
        "after age before channels days_away furthest growing idle levels",
    ),
    "day_ranks": ("rhythm.ranks.DayRanks", "days highest today"),
    "reference": (
        "rhythm.reference.Reference",
        "codes days lasting_scale ranges rest rest_spread scale slopes swing switches",
    ),
    "same_hours": ("rhythm.same_hours.SameHours", "day_to_day ended level ranks shifts standing"),
    "standing": ("rhythm.same_hours.Standing", "calm halfway level needed"),
    "paper_engine": (
        "paper.engine.PaperEngine",
        "alarm calm healthy_bins latest_bins latest_p neighbours ranker recent rule scaler "
        "settings warnings",
    ),
    "odd_bet": ("paper.bets.OddBet", ""),
    "beta_bet": ("paper.bets.BetaBet", "density moments"),
    "power_bet": ("paper.bets.PowerBet", "epsilon"),
    "mixture_bet": ("paper.bets.MixtureBet", "count log_sum"),
    "plugin_bet": ("paper.bets.PluginBet", "counts ring seen"),
    "additive": ("paper.martingales.Additive", "bet bounded step step_variance value"),
    "multiplicative": ("paper.martingales.Multiplicative", "bet step value"),
    "welford": ("paper.moments.Welford", "count mean squares"),
    "sliding_moments": ("paper.moments.SlidingMoments", "count fresh mean ring squares"),
    "azuma": ("paper.rules.Azuma", "age martingale significance statistic steps threshold"),
    "whole_azuma": ("paper.rules.WholeAzuma", "age martingale significance statistic threshold"),
    "bernstein": (
        "paper.rules.Bernstein",
        "age martingale significance statistic steps threshold variances",
    ),
    "doob": (
        "paper.rules.Doob",
        "age high later low martingale ring seen significance statistic threshold",
    ),
    "ville": ("paper.rules.Ville", "age martingale statistic threshold"),
    "cusum": ("paper.rules.Cusum", "age martingale statistic threshold"),
}
