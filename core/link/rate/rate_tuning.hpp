#pragma once

#include "core/base/time.hpp"

namespace triage::transport {

// The figures that congestion control is tuned by. tests/bench/ablation.cpp measures what each
// heuristic earns.
struct RateTuning {
  using Milliseconds = std::chrono::milliseconds;

  // Jitter is this many times the usual hold-up, which covers the longest of a uniform spread.
  double jitter_weight = 5;
  Milliseconds most_jitter{150};  // half of a usual latency: more does harm, whatever its cause
  Milliseconds jitter_memory{2000};

  // Each mean of the capacity spans its time, or its number of packets if that is longer. The
  // latest shows a collapse, the recent one paces, and the usual one shows the link's swings.
  struct Memory {
    Milliseconds time;
    double packets;
  };
  Memory latest = {Milliseconds(40), 3.3};
  Memory recent = {Milliseconds(600), 7.7};
  Memory usual = {Milliseconds(1500), 20};
  // The link has come back when it idles between our packets, and the latest mean is this many
  // times the recent one. That then forgets sooner.
  double regained_factor = 2;
  Milliseconds regained_memory{50};
  // A packet on an idle link shows no more than this many times the estimate.
  double longest_step_up = 2.85;
  // The estimate stays under this many times what is sent, since nothing has shown more.
  double most_headroom = 4;
  Milliseconds longest_service{100};  // of one packet; more is an outage, which is no rate
  // The link has collapsed when the latest mean is under this share of the recent one, and a queue
  // of this length has built up.
  double collapsed_share = 0.7;
  Milliseconds collapsed_queue{14};

  // Before the limits start, a stream that takes over this share of its link has no more in flight
  // than a round trip carries. The rest would only wait in the queue, where a fall would trap it.
  double windowed_share = 0.6;
  Milliseconds congested_queue{40};     // starts the limits, if it stands or the link is overloaded
  Milliseconds congested_backlog{200};  // so does this in the sender, while the window is full
  // The queue that is allowed, beside one packet: on a steady link, for each unit of swing, and as
  // a share of the jitter. A link that delivers in bursts needs packets at hand.
  Milliseconds steady_queue{3};
  Milliseconds swing_queue{100};
  double queue_per_jitter = 0.4;
  // Packets that are this much later than expected slow the next ones. A link that swings is
  // allowed more, for each unit of swing.
  Milliseconds hold_after{30};
  Milliseconds swing_lateness{500};
  Milliseconds stall_after{100};         // past the gaps of a cellular scheduler
  Milliseconds feedback_timeout{300};    // three usual reports
  Milliseconds longest_own_queue{8000};  // one that has stood for longer is the route's delay

  // The source gets this share of a steady link, which leaves room for its own swings.
  double steady_share = 0.95;
  // It gets less by this many times the link's swing: the mean shortfall against the usual rate.
  double swing_weight = 0.7;
  Milliseconds swing_memory{7000};

  // Other flows are in the queue when it has been this long for that time, and we got under this
  // share of what pairs of packets show.
  Milliseconds foreign_queue{15};
  Milliseconds foreign_for{350};
  double foreign_share = 0.85;
  Milliseconds shared_queue{30};  // over which every flow cuts its rate
  double shared_cut = 0.85;
  double shared_growth = 0.012;  // of the link in a second
  // Without a sign of another flow. The first sign may have been jitter, and the second is
  // believed.
  Milliseconds first_alone_after{2000};
  Milliseconds alone_after{8000};
  int cuts_in_vain = 4;           // that show a flow which minds no delay
  double competing_share = 0.5;   // of the link, at the most
  double competing_growth = 0.2;  // of the link in a second
  double competing_cut = 0.7;     // CUBIC's (RFC 9438)

  bool follows_routes = true;
  bool finds_overflow = true;
  bool finds_policers = true;
};

}  // namespace triage::transport
