using System.Net;
using System.Net.Http.Headers;
using OrtZipServ.Rewrite;

namespace OrtZipServ.Checkpoints.Hub;

/// <summary>Brings the files of one commit into the cache.</summary>
internal sealed class HubDownload(HubClient client, HubCache cache, string commit, CancellationToken cancellation)
{
    // The Hub refuses to send its very largest files in one reply.
    private const long MaxReplyBytes = 32L << 30;

    /// <summary>Makes <paramref name="path"/> hold the file, and reports how many of its bytes are there.</summary>
    public void Fetch(HubFile file, string path, Action<long> report)
    {
        string hash = file.Hash ?? client.Persist(() => AskHash(file), HubClient.Retries, null, cancellation);
        using (cache.Lock(hash, file.Path, cancellation))
        {
            // Whoever held the lock may have done the work.
            if (HubCache.LengthOf(path) != file.Size)
            {
                bool isNew = HubCache.LengthOf(cache.Blob(hash)) != file.Size;
                if (isNew)
                {
                    FetchBlob(file with { Hash = hash }, cache.Unfinished(hash), report);
                    File.Move(cache.Unfinished(hash), cache.Blob(hash), overwrite: true);
                }

                cache.Place(hash, path, isNew);
            }
        }

        report(file.Size);
    }

    private Uri AddressOf(HubFile file) => client.Address(
        $"{client.Name}/resolve/{commit}/{string.Join('/', file.Path.Split('/').Select(Uri.EscapeDataString))}");

    private string AskHash(HubFile file)
    {
        using HttpResponseMessage reply = client.Send(HttpMethod.Head, AddressOf(file), range: null, cancellation);
        string? tag = reply.Header("X-Linked-Etag") ?? reply.Header("ETag");
        string? hash = (tag is ['W', '/', ..] ? tag[2..] : tag)?.Trim('"');
        return HubName.IsHash(hash) ? hash : throw new ModelException(
            $"The Hub gives no hash for {file.Path} of {client.Name}, so it cannot be checked. Check HF_ENDPOINT.");
    }

    private void FetchBlob(HubFile file, string path, Action<long> report)
    {
        using (var blob = new UnfinishedBlob(path, file))
        {
            bool Complete() =>
                client.Persist(() => Receive(file, blob, report), HubClient.Retries, () => blob.Length, cancellation);

            blob.Resume(cancellation);
            report(blob.Length);
            bool resumed = blob.Length > 0;
            if (Complete())
            {
                return;
            }

            // The fault may lie in what the earlier run left, as after a loss of power.
            blob.Clear();
            if (resumed && Complete())
            {
                return;
            }
        }

        File.Delete(path);
        throw new ModelException(
            $"{file.Path} of {client.Name} arrived damaged: its hash is not the one that the Hub lists. " +
            "Run the command again, and if that fails too, check the proxy and HF_ENDPOINT.");
    }

    /// <summary>Asks for what the blob lacks, and says whether it is then the file.</summary>
    private bool Receive(HubFile file, UnfinishedBlob blob, Action<long> report)
    {
        while (blob.Length < file.Size)
        {
            long start = blob.Length;
            long end = Math.Min(file.Size, start + MaxReplyBytes);
            RangeHeaderValue? range = end - start == file.Size ? null : new(start, end - 1);
            using HttpResponseMessage reply = client.Send(HttpMethod.Get, AddressOf(file), range, cancellation);
            if (reply.StatusCode == HttpStatusCode.OK)
            {
                blob.Clear();
            }
            else if (reply.StatusCode != HttpStatusCode.PartialContent
                || reply.Content.Headers.ContentRange?.From != start)
            {
                blob.Clear();
                throw new HubInterruption($"The Hub did not send the part of {file.Path} that was asked for");
            }

            client.Read(reply, Take, cancellation);
            if (blob.Length < end)
            {
                throw new HubInterruption($"The download of {file.Path} of {client.Name} ended early");
            }
        }

        return blob.Finish();

        void Take(ReadOnlyMemory<byte> piece)
        {
            blob.Append(blob.Length + piece.Length <= file.Size ? piece.Span : throw new ModelException(
                $"{file.Path} of {client.Name} is longer than the Hub lists it. Check the proxy and HF_ENDPOINT."));
            report(blob.Length);
        }
    }
}
