#pragma once

#include <condition_variable>
#include <functional>
#include <map>
#include <mutex>
#include <thread>

#include "net/linux/poller.hpp"
#include "net/send_queue.hpp"

namespace triage::udp {

// A thread, the sockets of one end or of one port, and the one lock over them and over the ends
// that they serve. The lock is never held over a wait, or while the application is called.
class EventLoop {
 public:
  using Lock = std::unique_lock<std::mutex>;

  // Its methods run on the loop's thread, and under the lock.
  class Client {
   public:
    virtual ~Client() = default;
    // The first client of a port takes the datagrams for all.
    virtual void receive(std::span<link::Incoming> batch) = 0;
    virtual Time deadline() const { return Time::max(); }
    // All datagrams that came up to `read_until` have been received.
    virtual void advance(Time /*read_until*/) {}
    // The system has refused a datagram.
    virtual void warn(const std::string& text) = 0;
    // Gives the application what has come out. It unlocks for that, and remove() waits meanwhile.
    virtual void report(Lock& lock) = 0;
    // What its own methods throw comes here, without the lock, and it is called no more. Whatever
    // else is thrown on the thread ends that, and comes to all.
    virtual void fail(const std::exception_ptr& failure) = 0;
  };

  EventLoop() : thread_(&EventLoop::run, this) {}
  ~EventLoop();
  EventLoop(const EventLoop&) = delete;
  EventLoop& operator=(const EventLoop&) = delete;

  [[nodiscard]] Lock lock() { return Lock(mutex_); }
  // The rest needs the lock.
  void add(Client& client);
  void remove(Client& client, Lock& lock);
  void open(link::SocketId id, Socket socket, Log log);
  void close(link::SocketId id);
  // One for a socket that is not open is lost. On the loop's thread they leave together, when all
  // clients have advanced.
  void send(std::vector<link::Outgoing> datagrams);
  bool has_backlog() const;
  // Call it when a client's deadline may have come closer.
  void wake_by(Time deadline);
  // It is notified after each turn of the loop.
  std::condition_variable& changed() { return changed_; }

 private:
  void run();
  void wait(Lock& lock);
  // Returns up to when all datagrams have been delivered.
  Time read_sockets();
  void call_clients(Lock& lock, const std::function<void(Client&)>& call);
  void flush();
  Duration shortest_turn() const;

  std::mutex mutex_;
  std::condition_variable changed_;
  Poller poller_;
  std::map<link::SocketId, SendQueue> sockets_;
  std::vector<link::Incoming> unread_;  // by the clients
  std::vector<Client*> clients_;
  const Client* calling_ = nullptr;  // whose call may have let go of the lock
  Time sleeps_until_ = Time::min();  // and min() while it is awake
  Time woke_at_;
  bool is_advancing_ = false;
  bool is_behind_ = false;  // a socket had more than one turn reads
  bool is_stopping_ = false;
  std::thread thread_;
};

}  // namespace triage::udp
