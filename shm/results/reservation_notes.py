"""What each reservation means, and what to do about it."""

from reliability.reservations import Reservation

TITLES = {
    Reservation.INCOMPLETE: "Incomplete passages",
    Reservation.MISSED_TRAINS: "Missed trains",
    Reservation.CLIPPED: "Heavy trains clipped",
    Reservation.UNDERSAMPLED: "Sampled too slowly",
    Reservation.RESPONSE_CHANGED: "Response changed",
    Reservation.POOR_ESTIMATE: "Poor estimate",
    Reservation.POOR_REFERENCE: "Poor reference",
    Reservation.PROGRAM_FAULT: "Program fault",
    Reservation.HUM: "Hum",
    Reservation.GLITCH: "Possible glitch",
}
_ADVICE = {
    Reservation.INCOMPLETE: "Too many passages have gaps, or begin or end inside the train, so β "
    "may be too high. Have a triggered logger record for longer, from before each train until "
    "after it. If messages are lost, mend the link and publish with QoS 1, or import the logger's "
    "own files.",
    Reservation.MISSED_TRAINS: "The gauge missed trains that the others cannot stand in for. They "
    "may have been the heavy ones, so β may be too high. Check the gauge and its leads.",
    Reservation.CLIPPED: "Passages clipped, and those are the heaviest, so β may be too high. "
    "Widen the logger's range.",
    Reservation.UNDERSAMPLED: "The strain changes faster than the logger samples it, so peaks are "
    "lost and β is too high. Raise the logger's rate and its filter's cut-off, or "
    "lowpass_hz if that is set; `shm inspect` tells by how much.",
    Reservation.RESPONSE_CHANGED: "The gauge, or one that its estimate rests on, no longer "
    "responds as it did beside the others. A crack and a loose gauge look alike, so inspect the "
    "place. Then add a gain or a strengthened event, or acknowledge the alert.",
    Reservation.POOR_ESTIMATE: "Too much of the damage is from estimates that cannot be trusted. "
    "Calibrate again on today's trains, or fit a gauge there.",
    Reservation.POOR_REFERENCE: "The trains that stand for the past are too few, or lighter than "
    "those of the past. Set [reliability] reference to a time with usual traffic.",
    Reservation.PROGRAM_FAULT: "A fault in bridge-shm has kept a passage out of the figures. It is "
    "tried again at each start; please report it.",
    Reservation.HUM: "A steady tone adds cycles, so β may be too low. If it is the mains or the "
    "traction current, and not the bridge's own ringing, mend the shielding or set notch_hz under "
    "[signal].",
    Reservation.GLITCH: "A large range may have come from the wires. It is counted, so β may be "
    "too low. Look at the marked passages, and exclude those that were no load.",
}


def advice(reservation: Reservation) -> str:
    """Return what a reservation does to β, and what to do."""
    return _ADVICE[reservation]
