#pragma once

#include "core/endpoint/session/receive_session.hpp"
#include "core/endpoint/session/send_session.hpp"
#include "sim/way.hpp"

namespace triage::sim {

// A SendSession and a ReceiveSession, with the paths between them. There are no calls and no keys.
class Session {
 public:
  static constexpr wire::Token kToken = 0x1234'5678'9abc'def0;

  struct Settings {
    transport::SendSettings sender;
    transport::ReceiveSettings receiver;
    bool is_two_way = true;
    channel::LinkSettings forward;  // of the first path
    channel::LinkSettings back;
    std::uint64_t link_seed = 1;
    transport::StreamIdentity identity;
    Clock receiver_clock;  // the sender's is true
  };

  explicit Session(const Settings& settings,
                   std::shared_ptr<Loop> its_loop = std::make_shared<Loop>(Time::min()));
  Session(const Session&) = delete;
  Session& operator=(const Session&) = delete;

  Time now() const { return loop->now(); }
  // Runs until `time` first.
  void send(const transport::SourcePicture& picture, Time time);
  // For what the sender has just returned.
  void launch(const transport::SendSession::Datagrams& datagrams);
  void restart_sender(const transport::StreamIdentity& identity, wire::Token token);
  // Ends the stream, and lets `rest` pass for what is on its way.
  void finish(Duration rest);

  std::shared_ptr<Loop> loop;
  std::deque<Path> paths;  // by their ids, if there are several
  Way& forward;            // of the first
  Way& back;
  transport::SendSession sender;
  transport::ReceiveSession receiver;
  // What the receiver releases.
  std::function<void(transport::ReceivedPicture)> on_picture;
  std::function<void(transport::ReceivedFrame)> on_frame;

 private:
  Path& path_of(std::optional<wire::PathId> id);
  void take(transport::ReceiveOutput output);

  transport::SendSettings send_settings_;
  Clock receiver_clock_;
};

}  // namespace triage::sim
