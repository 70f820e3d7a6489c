using Google.Protobuf;
using Google.Protobuf.Collections;
using OrtZipServ.Rewrite.Onnx;

namespace OrtZipServ.Rewrite.Records;

internal sealed partial class ListEdit
{
    /// <summary>The difference between two lists that keep their common items in the same order.</summary>
    /// <param name="before">The original's list.</param>
    /// <param name="after">The compressed model's list.</param>
    /// <param name="detach">Sees each removed item just before it is recorded.</param>
    public static ListEdit Between(
        IReadOnlyList<IMessage> before, IReadOnlyList<IMessage> after, Action<IMessage> detach)
    {
        var edit = new ListEdit { Added = { PlacesNotIn(before, after) }, RemovedAt = { PlacesNotIn(after, before) } };
        foreach (IMessage item in edit.RemovedAt.Select(place => before[(int)place]))
        {
            detach(item);
            edit.Removed.Add(item.ToByteString());
        }

        return edit;
    }

    /// <summary>
    /// Gives <paramref name="list"/> the original's items again, showing <paramref name="attach"/> each one.
    /// </summary>
    public static void Undo<T>(ListEdit? edit, RepeatedField<T> list, Action<IMessage> attach)
        where T : IMessage, new()
    {
        if (edit is null || edit.Removed.Count != edit.RemovedAt.Count)
        {
            throw RestoreRecord.Damaged();
        }

        HashSet<uint> added = [.. edit.Added];
        var kept = new Queue<T>(list.Where((_, place) => !added.Contains((uint)place)));
        list.Clear();
        foreach ((uint place, ByteString bytes) in edit.RemovedAt.Zip(edit.Removed))
        {
            while (list.Count < place)
            {
                list.Add(kept.TryDequeue(out T? next) ? next : throw RestoreRecord.Damaged());
            }

            var item = new T();
            item.MergeFrom(bytes);
            attach(item);
            list.Add(item);
        }

        list.AddRange(kept);
    }

    private static IEnumerable<uint> PlacesNotIn(IReadOnlyList<IMessage> other, IReadOnlyList<IMessage> list)
    {
        var others = new HashSet<IMessage>(other, ReferenceEqualityComparer.Instance);
        return list.Index().Where(entry => !others.Contains(entry.Item)).Select(entry => (uint)entry.Index);
    }
}
