"""The numbers that decide when the monitor speaks, each with its unit and its reason."""

from dataclasses import dataclass


@dataclass(frozen=True)
class MonitorSettings:
    # Scores, in standard deviations. Scans try some thousand causes four times a day, so chance alone reaches 4.5.
    follow_score: float = 5.0  # a finding of more than one block is followed, which sharpens its course
    notice_score: float = 5.5  # a finding of one block is followed, and a burst is warned of
    slow_score: float = 6.25  # a slow rise is warned of: it is in no hurry, and may be drifting demand
    keep_score: float = 4.0  # a finding that has fallen to what chance gives is dropped
    alert_score: float = 7.0  # a crew is sent, so there is a margin for noise with heavy tails
    lasting_score: float = 6.25  # is enough for a crew once a warning has lasted, since a small leak's score levels off
    small_score: float = 9.0  # is needed for a small leak, which a customer's new habit can mimic for weeks
    sudden_score: float = 10.0  # within hours of its start: no leak that grows comes so far so soon
    unmistakable_score: float = 16.0  # one block is enough, since no passing disturbance has such a leak's shape

    # Spans of time
    fresh_blocks: int = 8  # for two days, a finding's place and size are still settling
    early_blocks: int = 2  # an early warning stands for this many more, since a burst may begin late in its own
    usual_days: int = 14  # show what each hour differs by from its block, and hold two weekends
    sight_days: float = 7.0  # what can be seen is judged over a week's ways of running the network
    together_blocks: int = 6  # findings that begin this close in time may have one cause
    lasting_days: float = 2.0  # a customer's or an operator's doings seldom last as long
    return_days: float = 3.0  # a leak that is back so soon after it seemed mended was never mended
    restless_days: float = 30.0  # a cause that changes three times within this is a weak spot of the model
    pause_days: float = 7.0  # a faint leak can seem for this long to have stopped growing
    standstill_days: float = 15.0  # an old leak that has not grown for this long has stopped growing
    review_days: float = 10.0  # a growing leak is placed afresh this often, or its misplacing passes for further leaks
    warning_review_days: float = 2.0  # and one that a crew is waiting for, this often
    burst_review_days: float = 10.0  # after this, a burst's signature has been taken up by drifting demand
    last_look_days: float = 21.0  # an older leak costs more to place afresh when asked, and gains little by it

    # Sizes
    usual_leak: float = 1.5  # typical leaks: half of all leaks are smaller, and larger ones are rarer with the square
    huge_leak: float = 5.0  # typical leaks: a faint sign of more, for a few hours, is a pump or tank that was misjudged
    largest_leak: float = 10.0  # typical leaks: slopes say nothing of more, and a wild estimate must not wreck a solve
    small_leak: float = 0.35  # of a typical leak: one large customer can draw as much
    smallest_leak: float = 0.2  # of a typical leak: less is not worth a crew, and is lost in drifting demand
    smallest_drift_m: float = 0.1  # less is within any logger's specification
    smallest_turn_m: float = 0.3  # a pressure valve holds its setting no better than this
    smallest_meter_drift: float = 0.3  # of a typical leak
    mended_share: float = 0.3  # of its peak: a leak that falls below this was repaired
    echo_share: float = 0.2  # of a burst or repair at the same time: the model's error about it can be this large

    # How a leak's flow may stray from its course, as standard deviations
    flutter: float = 0.02  # of its flow, in each block, since no two days' pressures are quite alike
    wander: float = 0.02  # of its flow, in a month
    first_bend: float = 0.3  # of its rate of growth, since no hole opens quite evenly or quite with the square
    bend: float = 0.07  # of that rate, in a block: with more freedom a leak takes its neighbours' growth too
    least_growth: float = 0.03  # of its flow in `standstill_days`: less is only wandering

    # Which course. In squared standard deviations, against a burst that goes on.
    against_growth: float = 2.0  # for a rate that is free to fit, and again for a time at which growth stops
    against_a_pulse: float = 3.0  # for an end that is free to fit. Passing disturbances are common, so it is low.

    # A leak or a faulty sensor, beforehand
    against_a_drift: float = 1.0  # log odds: loggers creep nearly as often as leaks grow
    against_a_jump: float = 3.0  # log odds: pipes burst far more often than a sensor's error jumps
    usual_logger_error_m: float = 0.3  # larger errors are rarer, with the cube of their size
    usual_meter_error: float = 0.03  # of the meter's usual flow, likewise
    usual_turn_m: float = 3.0  # of a pressure valve's setting or a source's head, likewise
    against_a_slow_turn: float = 6.0  # log odds: a valve is turned in minutes, and seldom creeps
    lookalike_lead: float = 2.0  # log likelihood: with less over one sensor's error, the crew is told to check it
    valve_lead: float = 3.0  # log likelihood: if a moved valve fits this much better than any leak, no crew is sent
    bad_fit: float = 2.0  # times the noise: a true leak seldom leaves this much unexplained, so the crew is told
    first_doubt: float = 1.25  # times the noise, for two days: it was learnt where the model was fitted

    # A change in a known leak, or a new one
    for_a_known_leak: float = 3.0  # log odds, against a new leak that fits a little better
    repair_odds: float = 8.0  # log odds: a repair is sought in each of some thousands of blocks, and happens in one
    misplaced_repair: float = 0.4  # of the evidence for its own repair, what a known leak may miss by being misplaced
    misplaced_growth: float = 0.1  # likewise of its growth, which is less since a new leak must not be hidden
    slight_change: float = 0.25  # of its size: pressure and wear can do this much, and more is a new burst
    more_than_a_return: float = 1.5  # times an outflow that had fallen: a rise of more than this is a new leak
    against_a_fall: float = 4.0  # log odds: an outflow that falls is an unknown leak that has been mended
    neighbourhood_m: float = 250.0  # a few streets, over which a known leak's water may really be leaving

    # Placing. The error of a leak's signature is a variance, as a share of the signature's square.
    signature_error: float = 0.002  # of any model, since one hour's slopes stand for all that a leak does
    first_block_error: float = 0.01  # more at first, while the leak has been seen under few conditions
    pipes_in_a_path: float = 40.0  # errors in friction average out over about this many pipes
    first_look_doubt: float = 0.8  # of the noise's variance: a faint leak is noticed when noise happens to help it
    fair_fit: float = 1.3  # times the noise: where more is left unexplained, the signature is in more doubt too
    surprise_share: float = 0.1  # the chance that the signature is twice as wrong, as beside an unnoticed leak
    detour_odds: float = 0.2  # that a pipe near a leak is shut or choked unknown to the model
    detour_pipes: int = 30  # those of the few loops around it, which carry most of its water
    detour_size: float = 4.0  # times the leak's flow: a pipe is so short that its effect must be large to matter
    blur_m: float = 45.0  # service pipes and fittings that the model lacks move a leak by about this much

    # One leak or two
    against_a_coincidence: float = 14.0  # log odds, of a second cause that begins with the first and is free to fit
    rough_share: float = 0.02  # of the evidence for a leak, what its signature's errors may leave for a second cause
    needless_share: float = 0.2  # of the evidence for a second leak, what one leak may leave and still stand for both

    # Waiting for a better place before a crew is sent. Larger leaks wait less.
    short_search_m: float = 1500.0  # of pipe, which a crew can sound in a shift
    burst_wait_days: float = 1.5  # by then every hour of the day has been seen, and two nights or two peaks
    growth_wait_days: float = 12.0  # a slow leak loses little at first, and is easier to place while it grows
    # A first look that happens to seem sharp is the likeliest to mislead. Slow and unmistakable leaks wait half this.
    least_wait_share: float = 0.5  # of those waits


SETTINGS = MonitorSettings()
