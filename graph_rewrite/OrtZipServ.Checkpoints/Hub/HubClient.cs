using System.Net.Http.Headers;
using OrtZipServ.Rewrite;

namespace OrtZipServ.Checkpoints.Hub;

/// <summary>Requests about one repository, with redirects, time limits and retries.</summary>
internal sealed class HubClient : IDisposable
{
    public const int Retries = 5;
    private const int MaxRedirects = 10;

    // The Hub's limits run for five minutes. A server that asks for much more is not waited for.
    private static readonly TimeSpan LongestWait = TimeSpan.FromMinutes(10);

    private readonly HubSettings _settings;
    private readonly Uri _endpoint;
    private readonly HttpClient _http;

    public HubClient(string name, string revision, HubSettings settings)
    {
        if (!Uri.TryCreate(settings.Endpoint.TrimEnd('/') + "/", UriKind.Absolute, out Uri? endpoint)
            || endpoint.Scheme is not ("http" or "https"))
        {
            throw new ModelException("HF_ENDPOINT is no web address. Start it with https://, or unset it.");
        }

        if (settings.Token?.Any(letter => letter is <= ' ' or > '~') == true)
        {
            throw new ModelException(
                "The Hub token has a space, a line break or a letter outside ASCII. Copy it to HF_TOKEN again.");
        }

        (_settings, _endpoint, Name) = (settings, endpoint, name);
        Errors = new HubErrors(name, revision, settings.Token);

        // Automatic redirects would drop the token on the Hub's own hops too.
        _http = new HttpClient(
            new SocketsHttpHandler { AllowAutoRedirect = false, UseCookies = false, UseProxy = !endpoint.IsLoopback });
        _http.Timeout = Timeout.InfiniteTimeSpan;
        _http.DefaultRequestHeaders.UserAgent.Add(new("ortzip", GetType().Assembly.GetName().Version?.ToString(3)));
        _http.DefaultRequestHeaders.AcceptEncoding.Add(new("identity"));
    }

    public string Name { get; }

    public HubErrors Errors { get; }

    public Uri Address(string relative) => new(_endpoint, relative);

    /// <summary>
    /// Calls <paramref name="attempt"/> until it is not interrupted. The count of retries starts anew whenever
    /// <paramref name="reached"/> is higher than ever, so a long download outlasts many breaks and a futile one ends.
    /// </summary>
    public T Persist<T>(Func<T> attempt, int retries, Func<long>? reached, CancellationToken cancellation)
    {
        long furthest = reached?.Invoke() ?? 0;
        for (int failures = 0; ; failures++)
        {
            try
            {
                return attempt();
            }
            catch (HubInterruption interruption)
            {
                if (reached?.Invoke() is { } now && now > furthest)
                {
                    (furthest, failures) = (now, 0);
                }

                TimeSpan wait = interruption.Wait ?? TimeSpan.FromSeconds(Math.Min(1 << failures, 8));
                if (failures >= retries || wait > LongestWait)
                {
                    throw new ModelException($"{interruption.Message}. {interruption.Cure}.", interruption);
                }

                _settings.OnWait?.Invoke($"{interruption.Message}. Trying again in {wait.TotalSeconds:F0} s.");
                _settings.Sleep(wait, cancellation);
            }
        }
    }

    /// <summary>
    /// One try, which ends with the headers of a successful reply, or of one that refuses the range. A HEAD ends at
    /// the Hub's last word: its file servers' headers say nothing true of a file's hash.
    /// </summary>
    public HttpResponseMessage Send(
        HttpMethod method, Uri address, RangeHeaderValue? range, CancellationToken cancellation)
    {
        for (int hop = 0; hop <= MaxRedirects; hop++)
        {
            if (address.Scheme != Uri.UriSchemeHttps && address.Scheme != _endpoint.Scheme)
            {
                throw new ModelException($"The Hub leads to an unsafe {address.Scheme} address. Check HF_ENDPOINT.");
            }

            using var request = new HttpRequestMessage(method, address) { Headers = { Range = range } };
            if (IsHub(address) && _settings.Token is { } token)
            {
                request.Headers.Authorization = new("Bearer", token);
            }

            HttpResponseMessage reply = Await(
                limit => _http.SendAsync(request, HttpCompletionOption.ResponseHeadersRead, limit), cancellation);
            Uri? next = (int)reply.StatusCode is 301 or 302 or 303 or 307 or 308 && reply.Headers.Location is { } to
                ? new Uri(address, to)
                : null;
            if (reply.IsSuccessStatusCode
                || (range is not null && (int)reply.StatusCode == 416)
                || (method == HttpMethod.Head && next is not null && !IsHub(next)))
            {
                return reply;
            }

            using (reply)
            {
                address = next ?? throw Errors.Explain(reply, IsHub(address));
            }
        }

        throw new ModelException($"The Hub redirects a request for {Name} without end. Check HF_ENDPOINT.");
    }

    /// <summary>Hands a reply's body to <paramref name="take"/>, piece by piece.</summary>
    public void Read(HttpResponseMessage reply, Action<ReadOnlyMemory<byte>> take, CancellationToken cancellation)
    {
        using Stream body = Await(reply.Content.ReadAsStreamAsync, cancellation);
        byte[] buffer = new byte[Math.Clamp(reply.Content.Headers.ContentLength ?? 1 << 16, 1, 1 << 20)];
        while (Await(limit => body.ReadAsync(buffer, limit).AsTask(), cancellation) is > 0 and int count)
        {
            take(buffer.AsMemory(0, count));
        }
    }

    public void Dispose() => _http.Dispose();

    private bool IsHub(Uri address) =>
        (address.Scheme, address.IdnHost, address.Port) == (_endpoint.Scheme, _endpoint.IdnHost, _endpoint.Port);

    private T Await<T>(Func<CancellationToken, Task<T>> operation, CancellationToken cancellation)
    {
        cancellation.ThrowIfCancellationRequested();
        using var limit = CancellationTokenSource.CreateLinkedTokenSource(cancellation);
        limit.CancelAfter(_settings.Patience);
        try
        {
            return operation(limit.Token).GetAwaiter().GetResult();
        }
        catch (Exception exception)
            when (exception is HttpRequestException or IOException or OperationCanceledException)
        {
            cancellation.ThrowIfCancellationRequested();
            string cause = limit.IsCancellationRequested
                ? $"no answer in {_settings.Patience.TotalSeconds:F0} s"
                : Errors.Printable(exception.GetBaseException().Message).TrimEnd('.');
            throw new HubInterruption($"The connection to {_endpoint.Authority} for {Name} failed ({cause})");
        }
    }
}

internal static class HubReplies
{
    public static string? Header(this HttpResponseMessage reply, string name) =>
        reply.Headers.NonValidated.TryGetValues(name, out HeaderStringValues values) ? values.ToString() : null;
}
