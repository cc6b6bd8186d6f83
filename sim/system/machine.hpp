#pragma once

#include "core/endpoint/endpoint.hpp"
#include "sim/system/plan.hpp"

namespace triage::sim {

// Runs one end, as a process with its sockets, its timer and its clock would.
class Machine {
 public:
  // `collect` takes what has come out of the end.
  Machine(const MachinePlan& plan, Loop& loop, std::function<void()> collect);
  Machine(const Machine&) = delete;
  Machine& operator=(const Machine&) = delete;

  Time now() const { return plan_.clock.local(loop_.now()); }
  const Clock& clock() const { return plan_.clock; }
  // Null while the process is down. The end must last until the next call.
  void run(transport::Endpoint* end);
  // What comes to a stalled process waits in its sockets.
  void set_stalled(bool is_stalled) { is_stalled_ = is_stalled; }
  bool is_running() const { return end_ != nullptr && !is_stalled_; }
  void deliver(link::Incoming datagram);
  // After each call to the end.
  void follow_up();

 private:
  std::optional<Time> deadline() const;
  void advance();

  MachinePlan plan_;
  Loop& loop_;
  std::function<void()> collect_;
  transport::Endpoint* end_ = nullptr;
  bool is_stalled_ = false;
  std::vector<link::Incoming> inbox_;
  Time timer_;
};

}  // namespace triage::sim
