#include "sim/session.hpp"

namespace triage::sim {

using transport::SendSession;

Session::Session(const Settings& settings, std::shared_ptr<Loop> its_loop)
    : loop(std::move(its_loop)),
      paths{{settings.forward, settings.back, settings.link_seed}},
      forward(paths.front().forward),
      back(paths.front().back),
      sender(settings.sender, settings.identity,
             settings.is_two_way ? std::optional(kToken) : std::nullopt),
      receiver(settings.receiver,
               settings.is_two_way ? std::optional(transport::ReturnPath{77}) : std::nullopt),
      send_settings_(settings.sender),
      receiver_clock_(settings.receiver_clock) {
  loop->add({[this] { return sender.deadline(); }, [this] { launch(sender.advance(now())); }});
  loop->add({[this] {
               const std::optional<Time> deadline = receiver.deadline();
               return deadline ? std::optional(receiver_clock_.true_time(*deadline)) : deadline;
             },
             [this] { take(receiver.advance(receiver_clock_.local(now()))); }});
}

void Session::send(const transport::SourcePicture& picture, Time time) {
  loop->run_until(time);
  launch(sender.send(picture, now()));
}

void Session::launch(const SendSession::Datagrams& datagrams) {
  for (const wire::Datagram& datagram : datagrams) {
    path_of(datagram.path)
        .forward.carry(to_bytes(datagram.bytes), *loop, [this](const auto& bytes) {
          take(receiver.receive(bytes, receiver_clock_.local(now())));
        });
  }
}

void Session::restart_sender(const transport::StreamIdentity& identity, wire::Token token) {
  std::destroy_at(&sender);
  std::construct_at(&sender, send_settings_, identity, token);
}

void Session::finish(Duration rest) {
  launch(sender.finish(now()));
  loop->run_until(now() + rest);
  take({receiver.finish()});
}

Path& Session::path_of(std::optional<wire::PathId> id) {
  return paths.at(paths.size() > 1 ? id.value_or(0) : 0);
}

void Session::take(transport::ReceiveOutput output) {
  for (const transport::AddressedFeedback& feedback : output.feedback) {
    path_of(feedback.path).back.carry(to_bytes(feedback.bytes), *loop, [this](const auto& bytes) {
      launch(sender.receive(bytes, SendSession::Origin::kDestination, now()));
    });
  }
  for (transport::ReceivedPicture& picture : output.pictures) {
    if (on_picture) {
      on_picture(std::move(picture));
    }
  }
  for (transport::ReceivedFrame& frame : output.frames) {
    if (on_frame) {
      on_frame(std::move(frame));
    }
  }
}

}  // namespace triage::sim
