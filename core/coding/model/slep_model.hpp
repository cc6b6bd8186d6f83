// The analytical model of Li, Zhu, Begen and Girod, section 5. Numbers in brackets are its
// equations. The defaults are only an example to start from.
#pragma once

namespace triage::model {

// Times are in milliseconds.
struct Line {
  double packet_time = 1;
  double burst_length = 8;  // the mean
  double burst_interval = 2000;
  double round_trip = 40;
  double deadline = 200;  // from end to end
};

// A Gauss-Markov process whose innovation has a variance of one.
struct Source {
  double correlation = 0.95;
  double bits = 6;  // for each sample of the primary stream
  double coarse_percent = 50;
};

enum class Quality { kFine, kCoarse };
enum class HybridArq { kTypeOne, kTypeTwo };

struct Protection {
  int block = 24;  // packets
  double forward_percent = 8;
  double requested_percent = 2;
  Quality forward = Quality::kCoarse;
  Quality requested = Quality::kCoarse;
  HybridArq arq = HybridArq::kTypeTwo;
};

// The chances of what becomes of a lost sample. The rest stay lost.
struct Recovery {
  double fine = 0;
  double coarse = 0;

  double total() const { return fine + coarse; }
};

class SlepModel {
 public:
  // Throws SettingError.
  SlepModel(const Line& line, const Source& source, const Protection& protection);

  double step() const;                                 // of the primary quantiser (1)
  double step_ratio() const;                           // m (2)
  double erasure() const;                              // p (6)
  double forward_packets() const;                      // (8)
  double requested_packets() const;                    // (9), (11) and (12)
  Recovery recovery_given(double burst_length) const;  // (5), (13) and (14)
  Recovery recovery() const;                           // (15)
  double error_variance() const;                       // of one residue (18)
  // That the signal-to-noise ratio is below this many dB: (17) and (19) to (22).
  double corrupted(double threshold) const;

  // The same total budget, with this percentage of it spent forward.
  SlepModel with_forward_share(double percent) const;
  // The percentage, in steps of five, that gives the fewest corrupted pictures.
  int best_forward_share(double threshold) const;

 private:
  double stretch(Quality quality) const;

  Line line_;
  Source source_;
  Protection protection_;
};

}  // namespace triage::model
