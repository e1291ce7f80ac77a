"""M2M between daemons, each with one market and its own offers.

Of the daemons that answer, the one whose market's name sorts first convenes each interval. It runs
the same protocols as within one daemon, and passes each step to the daemon of the market concerned.
Every daemon then dispatches to what was agreed, and all settle from the convener's record of it.
"""
