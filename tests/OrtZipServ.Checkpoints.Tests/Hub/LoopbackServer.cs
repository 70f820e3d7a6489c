using System.Collections.Concurrent;
using System.Net;
using System.Net.Sockets;
using System.Text;

namespace OrtZipServ.Checkpoints.Tests.Hub;

internal sealed record Request(string Method, string Path, string? Authorization, string? Range);

internal sealed record Reply(int Status, byte[] Body, params string[] Headers)
{
    /// <summary>How many bytes of the body are sent before the connection is closed, if not all.</summary>
    public int? CutAfter { get; init; }

    /// <summary>Whether the server then stays silent instead, until the client leaves.</summary>
    public bool Stalls { get; init; }
}

/// <summary>As much of an HTTP server as can break a connection where a test wants it broken.</summary>
internal sealed class LoopbackServer : IDisposable
{
    private readonly TcpListener _listener = new(IPAddress.Loopback, 0);
    private readonly Func<Request, Reply> _answer;

    public LoopbackServer(Func<Request, Reply> answer)
    {
        _answer = answer;
        _listener.Start();
        Address = $"http://{_listener.LocalEndpoint}";
        _ = Task.Run(AcceptAsync);
    }

    public string Address { get; }

    public ConcurrentQueue<Request> Requests { get; } = new();

    public void Dispose() => _listener.Dispose();

    private async Task AcceptAsync()
    {
        while (true)
        {
            _ = ServeAsync(await _listener.AcceptSocketAsync());
        }
    }

    private async Task ServeAsync(Socket socket)
    {
        socket.NoDelay = true;
        using var stream = new NetworkStream(socket, ownsSocket: true);
        using var reader = new StreamReader(stream);
        string[] first = (await reader.ReadLineAsync())!.Split(' ');
        Dictionary<string, string> headers = [];
        while ((await reader.ReadLineAsync())?.Split(": ", 2) is [var name, var value])
        {
            headers[name] = value;
        }

        var request = new Request(
            first[0], first[1], headers.GetValueOrDefault("Authorization"), headers.GetValueOrDefault("Range"));
        Requests.Enqueue(request);
        Reply reply = _answer(request);
        (string status, int length) = ($"HTTP/1.1 {reply.Status} -", reply.Body.Length);
        string[] lines = [status, "Connection: close", $"Content-Length: {length}", .. reply.Headers];
        await stream.WriteAsync(Encoding.ASCII.GetBytes(string.Join("\r\n", lines) + "\r\n\r\n"));
        await stream.WriteAsync(reply.Body.AsMemory(0, request.Method == "HEAD" ? 0 : reply.CutAfter ?? length));
        if (reply.Stalls)
        {
            await reader.ReadLineAsync();
        }
    }
}
