// In the root namespace, every project finds this before LINQ's own, so the two are never ambiguous.
namespace OrtZipServ;

/// <summary>What LINQ gained after .NET 8.</summary>
internal static class Sequences
{
    public static IEnumerable<(int Index, T Item)> Index<T>(this IEnumerable<T> items) =>
        items.Select((item, index) => (index, item));
}
